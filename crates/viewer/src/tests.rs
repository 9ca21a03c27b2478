//! Drives the window with pointer and key events, and looks at the simulation behind it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use eframe::egui::{self, Event, Key, Modifiers, PointerButton, Pos2, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use glam::DVec3;
use sectile_io::scene::Scene;
use sectile_kernels::compute::Gpu;
use sectile_render::{Camera, Renderer};
use sectile_simulation::{Backend, Options, Simulation};

use super::app::App;
use super::link::Command;
use super::session::Session;
use super::{Launch, Request};

/// 20 mm a side, held at its base, and seen from straight in front: y is depth.
const BLOCK: &str = "version = 1\nunits = 'mm'\nmaterials.gel = { stretch = [0.5, 1.7], shear = 0.7, damping = 40 }\nview.from = [0, -1, 0]\n\
    [[bodies]]\nname = 'block'\nmaterial = 'gel'\ncell_size = 1\nbox = { min = [0, 0, 0], max = [20, 20, 20] }\n\
    pins = [{ box = { min = [0, 0, 0], max = [20, 20, 1] } }]\n";

struct Window {
    harness: Harness<'static, Option<App>>,
    folder: tempfile::TempDir,
    options: Options,
}

#[derive(Debug)]
struct Dropped(PathBuf);

impl egui::DroppedFile for Dropped {
    fn path(&self) -> &Path {
        &self.0
    }

    fn bytes(&self) -> Result<Vec<u8>, String> {
        Err("only the path is used".into())
    }
}

impl Window {
    fn new(scene: &str, backend: Backend) -> Self {
        let (folder, options) = (tempfile::tempdir().unwrap(), Options::default().with(backend, None));
        let file = folder.path().join("scene.toml");
        std::fs::write(&file, scene).unwrap();
        let request = Request { file: Some(file), ..Request::default() };
        let mut launch =
            Some(Launch { request, demo: "", options: options.clone(), out: folder.path().join("out") });
        let show = move |ui: &mut egui::Ui, app: &mut Option<App>| {
            let new = || {
                App::new(
                    ui.ctx(),
                    None,
                    Arc::new(Renderer::new(Gpu::open().unwrap())),
                    launch.take().unwrap(),
                )
            };
            app.get_or_insert_with(new).show(ui);
        };
        let mut window = Self {
            harness: Harness::builder().with_size([720.0, 560.0]).build_ui_state(show, None),
            folder,
            options,
        };
        window.wait();
        window
    }

    fn app(&mut self) -> &mut App {
        self.harness.state_mut().as_mut().unwrap()
    }

    /// Until the worker has done all that it was told, and has nothing left to do.
    fn wait(&mut self) {
        let (started, mut calm) = (Instant::now(), 0);
        while calm < 2 {
            self.harness.step();
            let app = self.app();
            calm = if app.shown.idle && app.shown.done == app.link.sent { calm + 1 } else { 0 };
            assert!(started.elapsed() < Duration::from_secs(200), "it never came to rest");
            std::thread::sleep(Duration::from_millis(if calm == 0 { 40 } else { 0 }));
        }
    }

    fn look<R: Send + 'static>(&mut self, look: impl FnOnce(&mut Session) -> R + Send + 'static) -> R {
        self.wait();
        let (sender, answer) = mpsc::channel();
        self.app().link.send(Command::Inspect(Box::new(move |session| sender.send(look(session)).unwrap())));
        answer.recv().unwrap()
    }

    fn reading(&mut self, column: &'static str) -> f64 {
        self.look(move |session| session.simulation.reading(column).unwrap())
    }

    fn hash(&mut self) -> u64 {
        self.look(|session| session.simulation.state_hash().unwrap())
    }

    fn elements(&mut self) -> sectile_simulation::Elements {
        self.look(|session| session.simulation.elements("block").unwrap())
    }

    /// Of the element that starts nearest to `rest`.
    fn displacement(&mut self, rest: [f64; 3]) -> DVec3 {
        let elements = self.elements();
        let all = elements
            .positions
            .iter()
            .zip(&elements.displacements)
            .map(|(&at, &by)| (DVec3::from(at) - DVec3::from(by), DVec3::from(by)));
        all.min_by(|one, other| one.0.distance(rest.into()).total_cmp(&other.0.distance(rest.into())))
            .unwrap()
            .1
    }

    fn camera(&mut self) -> Camera {
        self.app().canvas.camera.clone().unwrap()
    }

    /// Over a point of the block's front.
    fn over(&mut self, [x, z]: [f64; 2]) -> Pos2 {
        let (place, rect) = (self.camera().project(DVec3::new(x, 0.0, z)).unwrap().0, self.app().canvas.rect);
        rect.center() + vec2(place.x as f32, -place.y as f32) * rect.height() / 2.0
    }

    fn key(&mut self, key: Key) {
        self.harness.key_press(key);
        self.wait();
    }

    fn button(&mut self, pos: Pos2, button: PointerButton, pressed: bool) {
        self.harness.event(Event::PointerMoved(pos));
        self.harness.event(Event::PointerButton { pos, button, pressed, modifiers: Modifiers::NONE });
        self.wait();
    }

    /// Leaves the button down.
    fn drag(&mut self, from: [f64; 2], to: [f64; 2]) -> Pos2 {
        let (from, to) = (self.over(from), self.over(to));
        self.button(from, PointerButton::Primary, true);
        (1..=4u8).for_each(|quarter| {
            self.harness.event(Event::PointerMoved(from.lerp(to, f32::from(quarter) / 4.0)))
        });
        self.wait();
        to
    }

    fn stroke(&mut self, tool: Key, from: [f64; 2], to: [f64; 2]) {
        self.key(tool);
        let end = self.drag(from, to);
        self.button(end, PointerButton::Primary, false);
    }

    fn click(&mut self, label: &str) {
        self.harness.get_by_label(label).click_accesskit();
        self.wait();
    }

    fn drop_file(&mut self, name: &str, contents: &[u8]) {
        let path = self.folder.path().join(name);
        std::fs::write(&path, contents).unwrap();
        self.harness.input_mut().dropped_files.push(Arc::new(Dropped(path)));
        self.wait();
    }

    fn saved(&self, name: &str) -> PathBuf {
        self.folder.path().join("out").join(name)
    }

    fn replay(&self, name: &str) -> Simulation {
        let mut simulation = Simulation::new(&Scene::load(self.saved(name)).unwrap(), &self.options).unwrap();
        simulation.run().unwrap();
        simulation
    }
}

fn block() -> Window {
    Window::new(BLOCK, Backend::Cpu)
}

#[test]
fn a_grab_takes_the_point_under_the_pointer_and_can_be_locked() {
    let mut window = block();
    let end = window.drag([10.5, 16.5], [13.5, 18.5]);
    window.key(Key::L);
    window.button(end, PointerButton::Primary, false);
    assert!(window.displacement([10.5, 0.5, 16.5]).distance(DVec3::new(3.0, 0.0, 2.0)) < 0.1);
    assert!(window.reading("grab 1.fx") < -1e-3);
    let live = window.app().shown.live.clone().unwrap();
    assert_eq!((live.locks.len(), live.forces.0[0].0.as_str()), (1, "grab 1"));

    // A click on it lets go.
    window.stroke(Key::G, [13.5, 18.5], [13.5, 18.5]);
    assert!(window.displacement([10.5, 0.5, 16.5]).length() < 0.3);
}

#[test]
fn a_blade_cuts_to_its_depth_and_undo_mends_it() {
    let mut window = block();
    let (whole, links) = (window.hash(), window.elements().links);
    window.stroke(Key::B, [10.0, 21.5], [10.0, 8.0]);
    let (cut, live) = (window.elements(), window.app().shown.live.clone().unwrap());
    let depth = window.app().toolbar.setting(&live).unwrap().depth;
    let left: std::collections::HashSet<_> = cut.links.iter().collect();
    let lost = links
        .iter()
        .filter(|link| !left.contains(link))
        .map(|link| DVec3::from(cut.positions[link[0] as usize]));
    let lost = sectile_geometry::shape::Bounds::of(lost);
    assert!((lost.max.y - depth).abs() < 1.0 && lost.min.y < 1.0, "{lost:?} for a depth of {depth}");
    assert!(lost.size().x < 0.1 && lost.max.z > 19.0 && (lost.min.z - 8.0).abs() < 1.0, "{lost:?}");

    window.harness.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    assert_eq!(window.hash(), whole);
}

#[test]
fn scissors_cut_right_through_a_join_closes_that_and_a_reset_can_be_undone() {
    let mut window = block();
    window.stroke(Key::S, [-2.0, 10.0], [22.0, 10.0]);
    assert_eq!(window.reading("block.pieces"), 2.0);
    window.click("Reset");
    assert_eq!(window.reading("block.pieces"), 1.0);
    window.click("Undo");
    assert_eq!(window.reading("block.pieces"), 2.0);
    window.stroke(Key::J, [5.0, 10.0], [15.0, 10.0]);
    assert_eq!(window.reading("block.pieces"), 1.0);
}

#[test]
fn a_push_dents_a_carve_scoops_and_a_tack_holds() {
    let mut window = block();
    window.key(Key::P);
    let end = window.drag([10.5, 14.5], [10.5, 14.5]);
    assert!(window.displacement([10.5, 0.5, 14.5]).y > 0.3 && window.reading("push 1.fy") < 0.0);
    window.button(end, PointerButton::Primary, false);

    window.stroke(Key::T, [4.5, 16.5], [4.5, 16.5]);
    window.key(Key::G);
    let end = window.drag([15.5, 16.5], [18.5, 16.5]);
    assert!(window.displacement([4.5, 0.5, 16.5]).length() < 0.1 && window.reading("tack 1.fx") > 0.0);
    window.button(end, PointerButton::Primary, false);

    window.stroke(Key::C, [5.0, 6.0], [15.0, 6.0]);
    let left = window.elements().positions;
    let in_trench = |at: &&[f64; 3]| (5.0..15.0).contains(&at[0]) && at[1] < 1.0 && (at[2] - 6.0).abs() < 1.0;
    assert!(
        (7900..7990).contains(&left.len()) && left.iter().filter(in_trench).count() == 0,
        "{}",
        left.len()
    );
}

#[test]
fn a_recording_replays_to_the_same_bits() {
    let fem = format!("{BLOCK}model = 'fem'\nfem.level = 2\n");
    let springs = BLOCK.replace("cell_size = 1", "cell_size = 2.5\nmodel = 'springs'\nsprings.budget = 1500");
    for (scene, backend) in
        [(BLOCK, Backend::Cpu), (&fem, Backend::Cpu), (&springs, Backend::Cpu), (BLOCK, Backend::Gpu)]
    {
        let mut window = Window::new(scene, backend);
        window.key(Key::Space);
        window.click("Lock on release");
        window.stroke(Key::G, [16.0, 17.0], [19.0, 18.0]);
        window.stroke(Key::C, [3.0, 3.0], [9.0, 3.0]);
        window.click("Undo");
        for (tool, from, to) in [
            (Key::T, [3.0, 17.0], [3.0, 17.0]),
            (Key::B, [10.0, 21.5], [11.0, 9.0]),
            (Key::P, [5.0, 10.0], [6.0, 8.0]),
            (Key::J, [11.0, 9.0], [11.0, 11.0]),
            (Key::C, [14.0, 5.0], [18.0, 5.0]),
            (Key::S, [-2.0, 14.0], [5.5, 21.5]),
        ] {
            window.stroke(tool, from, to);
        }
        window.key(Key::N);
        window.key(Key::K);
        let mut replay = window.replay("recording-001.toml");
        assert_eq!(replay.world.tools.len(), 7);
        assert!(replay.world.tools.iter().all(|tool| tool.effect > 0 || tool.name == "join 1"));
        assert_eq!(replay.state_hash().unwrap(), window.hash(), "{backend:?}: {scene}");
    }
}

#[test]
fn a_material_changes_live_and_restarts_the_recording() {
    let mut window = block();
    window.click("Lock on release");
    window.stroke(Key::G, [10.5, 16.5], [11.5, 16.5]);
    let soft = window.reading("grab 1.fx");
    for label in ["Body", "Material"] {
        window.click(label);
    }
    window.harness.run_steps(4);
    window.harness.get_by_role_and_label(egui::accesskit::Role::SpinButton, "Stiffness").focus();
    window.wait();
    window.harness.key_press_modifiers(Modifiers::COMMAND, Key::A);
    window.harness.event(Event::Text("15000".into()));
    window.key(Key::Enter);
    let stiff = window.reading("grab 1.fx");
    assert!((stiff / soft - 3.0).abs() < 0.1, "{soft} became {stiff}");

    window.stroke(Key::C, [3.0, 14.0], [5.0, 14.0]);
    window.key(Key::K);
    let replay = window.replay("recording-001.toml").world;
    assert_eq!((replay.tools.len(), replay.scene.file.materials["gel"].young), (1, 15e3));
    window.click("Reset");
    assert_eq!(window.elements().positions.len(), 8000);
    window.click("Undo");
    assert!(window.elements().positions.len() < 8000);
}

#[test]
fn the_camera_orbits_pans_and_zooms_and_an_idle_window_draws_nothing() {
    let mut window = block();
    let (start, corner) = (window.camera(), window.app().canvas.rect.left_top() + vec2(10.0, 10.0));
    let mut pull = |button| {
        window.button(corner, button, true);
        window.button(corner + vec2(40.0, 20.0), button, false);
        window.camera()
    };
    let [orbited, panned, zoomed] =
        [PointerButton::Primary, PointerButton::Middle, PointerButton::Secondary].map(&mut pull);
    // The body follows the pointer, so the camera goes the other way.
    assert!(
        orbited.backward().x < -0.1
            && orbited.backward().z > 0.05
            && orbited.focus().distance(start.focus()) < 1e-9
    );
    assert!(panned.backward() == orbited.backward() && panned.focus().x < start.focus().x - 1.0);
    assert!(zoomed.distance() < 0.95 * panned.distance());

    std::thread::sleep(Duration::from_millis(300));
    window.harness.run_steps(3);
    let (frames, time) = (window.app().canvas.screen.frames, window.reading("t"));
    window.wait();
    window.harness.run_steps(5);
    assert!(!window.harness.ctx.has_requested_repaint());
    assert_eq!((window.app().canvas.screen.frames, window.reading("t")), (frames, time));
}

#[test]
fn pictures_and_meshes_are_saved_under_new_names() {
    let mut window = block();
    for key in [Key::I, Key::Num2, Key::I, Key::M] {
        window.key(key);
    }
    let [surface, volume] =
        ["picture-001.png", "picture-002.png"].map(|name| std::fs::read(window.saved(name)).unwrap());
    assert!(surface.starts_with(b"\x89PNG") && surface != volume);
    assert!(std::fs::read(window.saved("block-001.ply")).unwrap().starts_with(b"ply"));
}

#[test]
fn a_bad_file_keeps_the_scene_and_a_scan_opens_with_a_live_threshold() {
    let mut window = block();
    window.drop_file("broken.nii", b"not a scan");
    assert!(window.harness.query_by_label_contains("broken.nii").is_some());
    assert_eq!(window.elements().positions.len(), 8000);

    // Its values fall from 100 in the middle, by 10 for each voxel.
    let value = |at: usize| {
        (100.0 - 10.0 * DVec3::from([at % 20, at / 20 % 20, at / 400].map(|it| it as f64 - 9.5)).length())
            .max(0.0) as u8
    };
    let mut scan = b"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 20 20 20\nencoding: raw\n\n".to_vec();
    scan.extend((0..8000).map(value));
    window.drop_file("ball.nrrd", &scan);
    assert!(window.harness.query_by_label_contains("broken.nii").is_none());
    window.click("chainmail");
    let area = window.harness.get_by_label("Histogram").rect();
    for share in [0.2, 0.6] {
        let at = area.left_center() + vec2(share * area.width(), 0.0);
        window.button(at, PointerButton::Primary, true);
        window.button(at, PointerButton::Primary, false);
        let live = window.app().shown.live.clone().unwrap();
        let threshold = live.file.bodies[0].threshold.unwrap();
        assert!((threshold - 91.0 * f64::from(share)).abs() < 3.0, "{threshold}");
        assert_eq!(live.elements, (0..8000).filter(|&at| f64::from(value(at)) >= threshold).count());
    }
}

#[test]
fn the_window_answers_while_the_worker_is_stuck() {
    let mut window = block();
    let (free, stuck) = mpsc::channel::<()>();
    window.app().link.send(Command::Inspect(Box::new(move |_| _ = stuck.recv())));
    let (before, frames, centre) =
        (window.camera(), window.app().canvas.screen.frames, window.over([10.0, 10.0]));
    window.harness.key_press(Key::O);
    window.harness.hover_at(centre);
    window.harness.drag_at(centre);
    window.harness.hover_at(centre + vec2(50.0, 0.0));
    window.harness.run_steps(3);
    assert!(window.camera() != before && window.app().canvas.screen.frames > frames);
    drop(free);
}
