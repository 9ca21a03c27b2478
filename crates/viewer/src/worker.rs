//! The thread that loads, steps and saves.

use std::path::Path;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use eframe::egui;
use sectile_base::Result;
use sectile_io::scene::Scene;
use sectile_io::scene::{SceneFile, ShownTools};
use sectile_render::{Camera, Renderer};
use sectile_simulation::{Shot, Sources, milliseconds_since};

use super::hand::Hand;
use super::histogram::Histogram;
use super::link::{Command, Shared};
use super::session::{Change, Session};
use super::shown::{Costs, Forces, Live, Shown, Subject};
use super::{Launch, Request};

/// In seconds. Steps are paced to the scene's `dt`, but a tool would lag behind the pointer if that were longer.
const SLOWEST_PACE: f64 = 1.0 / 30.0;

struct Open {
    session: Session,
    /// The scan or the mesh, if the scene is its starter.
    starter: Option<Request>,
    subject: Arc<Subject>,
    shot: Shot,
    forces: Forces,
    costs: Costs,
    /// Whether it differs from what was last published.
    changed: bool,
}

pub(super) struct Worker {
    context: egui::Context,
    renderer: Arc<Renderer>,
    launch: Launch,
    shared: Arc<Shared>,
    shown: Shown,
    open: Option<Open>,
    /// The last that had strokes in it, and was replaced. Undo goes back to it.
    earlier: Option<Open>,
    size: [u32; 2],
    framings: u64,
}

impl Worker {
    pub fn new(context: egui::Context, renderer: Arc<Renderer>, launch: Launch, shared: Arc<Shared>) -> Self {
        Self {
            context,
            renderer,
            launch,
            shared,
            shown: Shown { playing: true, ..Shown::default() },
            open: None,
            earlier: None,
            size: [1024, 768],
            framings: 0,
        }
    }

    pub fn run(mut self, inbox: &Receiver<Command>) {
        let mut due = Instant::now();
        loop {
            let wait = if self.wants_a_step() {
                due.saturating_duration_since(Instant::now())
            } else {
                Duration::MAX
            };
            let first = match inbox.recv_timeout(wait) {
                Err(RecvTimeoutError::Disconnected) => return,
                first => first.ok(),
            };
            let commands: Vec<Command> = first.into_iter().chain(inbox.try_iter()).collect();
            let had_commands = !commands.is_empty();
            self.obey_all(commands);
            if self.wants_a_step() && Instant::now() >= due {
                let dt = self.open.as_ref().map_or(0.0, |it| it.session.world().scene.file.dt);
                due = Instant::now() + Duration::from_secs_f64(dt.min(SLOWEST_PACE));
                let outcome = self.stepping(Session::step);
                self.report(outcome);
            }
            self.shown.idle = !self.wants_a_step();
            let is_wanted = self.shown.idle || self.shared.taken.load(Ordering::Relaxed);
            let outcome = if is_wanted { self.take_stock() } else { Ok(()) };
            self.report(outcome);
            if is_wanted || had_commands {
                self.publish();
            }
        }
    }

    /// While it is paused, time moves only as a tool does.
    fn wants_a_step(&self) -> bool {
        self.open.as_ref().is_some_and(|Open { session, .. }| {
            session.hand.as_ref().is_some_and(Hand::wants_a_step)
                || self.shown.playing && !session.is_at_rest()
        })
    }

    /// Of a run of hovers or of changes, only the last matters.
    fn obey_all(&mut self, commands: Vec<Command>) {
        let mut commands = commands.into_iter().peekable();
        while let Some(command) = commands.next() {
            self.shown.done += 1;
            if !matches!(
                (&command, commands.peek()),
                (Command::Hover(_), Some(Command::Hover(_)))
                    | (Command::Configure(_), Some(Command::Configure(_)))
            ) {
                let outcome = self.obey(command);
                self.shown.busy = None;
                self.report(outcome);
            }
        }
    }

    fn obey(&mut self, command: Command) -> Result<()> {
        match (command, &mut self.open) {
            (Command::Open(request), _) => return self.open_file(request),
            (Command::Resize(size), _) => self.size = size,
            (Command::Play(playing), _) => self.shown.playing = playing,
            (_, None) => {}
            (Command::Configure(file), _) => return self.configure(*file),
            (Command::Frame(camera), Some(open)) => {
                open.shot = framed(&mut open.session, self.size, Some(&camera))?;
                (self.framings, open.changed) = (self.framings + 1, true);
            }
            (Command::Hover(ray), Some(open)) => {
                self.shown.depth = open.session.simulation.with_world(|world| world.pick(&ray, 0.0))?
            }
            (Command::Press(setting, ray), Some(open)) => {
                if !open.session.press(setting, ray)? {
                    self.shown.missed = self.shown.done;
                }
            }
            (Command::Drag(ray), Some(open)) => {
                open.session.hand.iter_mut().for_each(|hand| hand.move_to(ray))
            }
            (Command::Release { lock }, _) => return self.stepping(|session| session.release(lock)),
            (Command::Unlock, _) => return self.stepping(Session::unlock_all),
            (Command::Step, _) => {
                self.shown.playing = false;
                return self.stepping(Session::step);
            }
            (Command::Undo, Some(open)) if !open.session.can_undo() => {
                if let Some(earlier) = self.earlier.take() {
                    self.framings += u64::from(earlier.subject.number != open.subject.number);
                    (*open, self.shown.notice) = (Open { changed: true, ..earlier }, None);
                }
            }
            (Command::Undo, _) => return self.stepping(Session::undo),
            (Command::Reset, Some(open)) => {
                open.changed = true;
                if !open.session.reset()? {
                    let scene = open.session.world().scene.clone();
                    return self.rebuild(&scene);
                }
                open.forces.trim(open.session.world());
            }
            (Command::Save(keepsake, camera), Some(open)) => {
                let text = keepsake.save(&mut open.session, (&open.shot, &camera), &self.launch.out)?;
                self.notify(Ok(text));
            }
            #[cfg(test)]
            (Command::Inspect(look), Some(open)) => look(&mut open.session),
        }
        Ok(())
    }

    /// Does something that may move time either way. If it fails, all stops where it is.
    fn stepping(&mut self, work: impl FnOnce(&mut Session) -> Result<()>) -> Result<()> {
        let Some(Open { session, forces, costs, changed, .. }) = &mut self.open else { return Ok(()) };
        let (phases, steps) = (session.world().phases, session.world().steps);
        *changed = true;
        work(session).inspect_err(|_| (self.shown.playing, session.hand) = (false, None))?;
        if session.world().steps > steps {
            costs.add_step(session.world(), phases);
            forces.add_step(session.world());
        }
        forces.trim(session.world());
        self.shown.depth = session.hand.as_ref().map_or(self.shown.depth, |hand| hand.depth);
        Ok(())
    }

    fn open_file(&mut self, request: Request) -> Result<()> {
        let name = request.file.as_deref().map(|file| file.file_name().map_or(file, Path::new));
        let title = name.map_or("the demo".to_owned(), |name| name.display().to_string());
        self.announce(format!("Opening {title}"));
        let mut sources = Sources::default();
        let mut scene =
            self.launch.options.thread_pool()?.install(|| request.scene(self.launch.demo, &mut sources))?;
        if scene.file.view.tools == ShownTools::All {
            scene.file.view.tools = ShownTools::Acting;
        }
        let histograms = self.histograms(&scene, &mut sources)?;
        let mut session = Session::new(&scene, sources, &self.renderer, &self.launch.options)?;
        let shot = framed(&mut session, self.size, None)?;
        let number = self.shown.done;
        let subject = Arc::new(Subject {
            title,
            backend: backend_of(&session),
            number,
            cell: session.world().cell_size(),
            lowest: session.world().home().min.z,
            histograms,
        });
        let source = request.file.as_deref().and_then(|file| std::path::absolute(file).ok());
        let starter = Some(request).filter(|_| source.is_some() && scene.file.bodies[0].scan == source);
        (self.framings, self.shown.notice, self.shown.playing) = (self.framings + 1, None, true);
        self.replace(Open {
            session,
            starter,
            subject,
            shot,
            forces: Forces::default(),
            costs: Costs::default(),
            changed: true,
        });
        Ok(())
    }

    fn replace(&mut self, open: Open) {
        if let Some(old) = self.open.replace(open).filter(|it| it.session.has_strokes()) {
            self.earlier = Some(old);
            self.notify(Ok("This starts from rest. Undo brings back what you had done.".into()));
        }
    }

    fn histograms(&self, scene: &Scene, sources: &mut Sources) -> Result<Vec<Option<Histogram>>> {
        let of = |body: &sectile_io::scene::Body| match (
            sectile_simulation::Input::of(scene, body).filter(|_| body.scan.is_some()),
            body.phantom,
        ) {
            _ if body.labels.is_some() => Ok(None),
            (Some(input), _) => sources.scan(&input).map(|scan| Some(Histogram::of(&scan))),
            // Its values are alike at any size.
            (None, longest) => {
                Ok(longest.map(|it| Histogram::of(&sectile_geometry::phantom::phantom(it.min(64)))))
            }
        };
        scene.file.bodies.iter().map(of).collect()
    }

    fn configure(&mut self, mut file: SceneFile) -> Result<()> {
        let Some(Open { session, starter, changed, .. }) = &mut self.open else { return Ok(()) };
        let old = session.world().scene.clone();
        let threshold = file.bodies[0].threshold.filter(|&it| Some(it) != old.file.bodies[0].threshold);
        if let (Some(request), Some(threshold)) = (starter, threshold) {
            // The pins must follow the body as it shrinks or falls apart.
            let mut request = request.clone();
            request.voxels.threshold = Some(threshold as f32);
            let mut fresh = request.scene(self.launch.demo, &mut session.sources)?;
            let fresh = &mut fresh.file.bodies[0];
            (file.bodies[0].pins, file.bodies[0].keep) = (std::mem::take(&mut fresh.pins), fresh.keep);
        }
        let (change, scene) = (Change::between(&old.file, &file), old.with_file(file)?);
        *changed = true;
        self.shown.notice.take_if(|(_, notice)| notice.is_err());
        match change {
            Change::View => session.simulation.world.scene = scene,
            Change::Materials if !session.is_untouched() => {
                session.retune(scene)?;
                self.notify(Ok(
                    "The recording starts again from here. Reset now, for one that replays exactly.".into(),
                ));
            }
            _ => self.rebuild(&scene)?,
        }
        Ok(())
    }

    /// Starts again at t = 0, and leaves the camera alone.
    fn rebuild(&mut self, scene: &Scene) -> Result<()> {
        self.announce("Building".into());
        let Some(open) = &mut self.open else { return Ok(()) };
        let mut session =
            Session::new(scene, open.session.sources.clone(), &self.renderer, &self.launch.options)?;
        let (shot, old) = (framed(&mut session, self.size, Some(&open.shot.camera))?, &*open.subject);
        let subject = Subject {
            title: old.title.clone(),
            backend: backend_of(&session),
            cell: session.world().cell_size(),
            lowest: session.world().home().min.z,
            histograms: old.histograms.clone(),
            ..*old
        };
        let (starter, costs) = (open.starter.clone(), open.costs);
        self.replace(Open {
            session,
            starter,
            subject: subject.into(),
            shot,
            forces: Forces::default(),
            costs,
            changed: true,
        });
        Ok(())
    }

    /// Brings the surface up to date, and notes all that the window shows.
    fn take_stock(&mut self) -> Result<()> {
        let Some(Open { session, subject, shot, forces, costs, changed, .. }) =
            self.open.as_mut().filter(|it| it.changed)
        else {
            return Ok(());
        };
        let started = Instant::now();
        *changed = false;
        let cast = session.simulation.with_renderer(|world, renderer| {
            shot.top_stress = world.top_stress()?;
            world.cast(renderer, shot, shot.stage)
        })?;
        costs.surface = milliseconds_since(started);
        let world = session.world();
        self.shown.live = Some(Arc::new(Live {
            subject: subject.clone(),
            file: world.scene.file.clone(),
            cast,
            shot: shot.clone(),
            framings: self.framings,
            time: world.time(),
            can_undo: session.can_undo() || self.earlier.is_some(),
            locks: session.locks(),
            recorded: session.recorded().1,
            forces: forces.plotted(),
            costs: *costs,
            elements: world.bodies.iter().map(|body| body.element_count()).sum(),
            error: world.error(),
            awake: world
                .bodies
                .iter()
                .map(|body| body.awake_elements().unwrap_or(body.element_count()))
                .sum(),
            pieces: (0..world.bodies.len()).map(|body| world.piece_labels(body).1).sum(),
        }));
        self.shared.taken.store(false, Ordering::Relaxed);
        Ok(())
    }

    fn announce(&mut self, doing: String) {
        (self.shown.busy, self.shown.idle) = (Some(doing), false);
        self.publish();
    }

    fn report(&mut self, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.notify(Err(error.to_string()));
        }
    }

    fn notify(&mut self, notice: std::result::Result<String, String>) {
        self.shown.notice = Some((self.shown.done, notice));
    }

    fn publish(&self) {
        self.shared.shown.lock().unwrap_or_else(PoisonError::into_inner).clone_from(&self.shown);
        self.context.request_repaint();
    }
}

/// As the scene says; or from the direction of `camera`, with all in view.
fn framed(session: &mut Session, size: [u32; 2], camera: Option<&Camera>) -> Result<Shot> {
    session.simulation.with_world(|world| {
        let own = world.scene.file.view.clone();
        let view = &mut world.scene.file.view;
        view.size = size;
        if view.distance.is_none() {
            // This leaves room to pull.
            view.zoom *= 0.85;
        }
        if let Some(camera) = camera {
            (view.from, view.focus, view.distance, view.zoom) =
                (Some(camera.backward().into()), None, None, 0.85);
        }
        let shot = world.shot();
        world.scene.file.view = own;
        shot
    })
}

fn backend_of(session: &Session) -> String {
    match session.world().compute.gpu() {
        Some(gpu) => format!("GPU: {}", gpu.adapter),
        None => format!("CPU, {} threads", session.simulation.thread_count()),
    }
}
