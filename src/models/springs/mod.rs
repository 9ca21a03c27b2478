//! Masses and springs, with detail where the tools are: the model `springs` on tetrahedra (Ganovelli et al. 2000), and
//! `shell` on triangles, each of whose points also has a spring to its rest shape (Choi et al. 2005).
//!
//! The host has the whole state between two spells. It edits that, and patches the buffers where it did.

mod dynamics;
mod figure;
mod network;
mod pieces;
mod readout;
mod skin;
mod tools;
mod voxels;

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::{DAffine3, DVec3};

use self::network::Network;
use self::pieces::Totals;
use self::skin::Skin;
use self::voxels::Voxels;
use super::{Grasp, Model, Saved, Settings, Showing};
use crate::Result;
use crate::compute::Compute;
use crate::contact::impulses::Scale;
use crate::geometry::lattice::{Lattice, Stroke, Swath};
use crate::geometry::shape::Bounds;
use crate::geometry::tetra::{EDGES, Face, Focus, Laceration, NONE, Seam, Substance, TetMesh, Thin};
use crate::geometry::tets::Tets;
use crate::geometry::texture::Texture;

/// The holder of a pinned point. Others are tools' numbers.
const PINS: u32 = NONE - 1;
/// With its share of the fragments, the buffers and one saved copy.
pub(crate) const BYTES_PER_TET: f64 = 700.0;

/// What only a shell has. Its `tets` repeat their last corners.
pub(crate) struct Shell {
    /// With its thickness in the world.
    pub thin: Thin,
    pub is_adaptive: bool,
    /// The shape springs' stiffness, over that of a ball's wall as large as the body.
    pub firmness: f64,
    /// By triangle, if it has any.
    pub uvs: Vec<[[f32; 2]; 3]>,
    pub texture: Option<Arc<Texture>>,
    pub triangles: Vec<[u32; 3]>,
}

/// What a body is made from, in the world.
pub(crate) struct Blank {
    pub tets: Tets,
    /// By tetrahedron.
    pub materials: Vec<u32>,
    pub voxels: Lattice,
    /// By point.
    pub is_pinned: Vec<bool>,
    pub shell: Option<Shell>,
    /// What was wrong with its file.
    pub flaws: Vec<String>,
}

#[derive(Clone)]
struct State {
    mesh: TetMesh,
    /// By tool, in the body's own lengths: where a grab or a tack was after the last step, and where it is going.
    grips: BTreeMap<u32, [DAffine3; 2]>,
    /// By tool: its cut, its edge, and the step in which it last cut.
    blades: BTreeMap<usize, (Seam, Vec<DVec3>, u64)>,
    tear: Laceration,
    /// What the active mesh was last chosen for: the foci and the count of edits; and whether it met the budget.
    extracted: (Vec<Focus>, u64, bool),
    /// Each follows a point, from this far off.
    probes: Vec<(u32, DVec3)>,
    totals: Totals,
    steps: u64,
}

pub(crate) struct Springs {
    settings: Settings,
    scale: Scale,
    state: State,
    network: Network,
    /// The finest mesh's surface with the count of edits that it is of, and the active mesh's.
    finest_faces: (Option<u64>, Vec<Face>),
    active_faces: Vec<Face>,
    skin: Option<Skin>,
    voxels: Voxels,
    shell: Option<Shell>,
    rest_bounds: Bounds,
    flaws: Vec<String>,
}

fn substances(settings: &Settings) -> Vec<Substance> {
    settings.tissues.iter().map(|it| Substance { density: it.density, young: it.young }).collect()
}

impl Springs {
    pub fn new(
        compute: &mut Compute,
        Blank { mut tets, materials, voxels, is_pinned, shell, flaws }: Blank,
        settings: Settings,
        probes: &[DVec3],
    ) -> Result<Self> {
        let rest_bounds = Bounds::of(tets.points.iter().copied());
        let length = |tet: &[u32; 4]| {
            EDGES
                .iter()
                .map(|&[a, b]| tets.points[tet[a] as usize].distance(tets.points[tet[b] as usize]))
                .sum::<f64>()
        };
        let scale = Scale {
            origin: rest_bounds.centre(),
            unit: tets.tets.iter().map(length).sum::<f64>()
                / (if shell.is_some() { 5 } else { 6 } * tets.tets.len()) as f64,
        };
        tets.points.iter_mut().for_each(|point| *point = scale.to_body(*point));
        let thin =
            shell.as_ref().map(|it| Thin { thickness: it.thin.thickness / scale.unit, ..it.thin.clone() });
        let mut mesh = TetMesh::new(&tets, &materials, substances(&settings), thin);
        let mut is_held = vec![false; mesh.piece_slots()];
        for (point, _) in mesh.points.iter_mut().zip(is_pinned).filter(|it| it.1) {
            (point.holder, is_held[point.piece as usize]) = (PINS, true);
        }
        let centre = mesh
            .finest
            .points()
            .map(|it| (mesh.point(it).rest * mesh.mass(it)).extend(mesh.mass(it)))
            .sum::<glam::DVec4>();
        for point in mesh.points.iter_mut().filter(|it| !is_held[it.piece as usize]) {
            point.velocity = settings.velocity / scale.unit
                + settings.spin.cross(point.rest - centre.truncate() / centre.w);
        }
        let nearest = |&probe: &DVec3| {
            let distance = |point: &u32| mesh.point(*point).rest.distance_squared(scale.to_body(probe));
            let point = mesh
                .finest
                .points()
                .min_by(|one, other| distance(one).total_cmp(&distance(other)))
                .unwrap_or(0);
            (point, scale.to_body(probe) - mesh.point(point).rest)
        };
        let shaping = shell
            .as_ref()
            .map_or(0.0, |it| it.firmness * (2.0 * scale.unit / rest_bounds.size().max_element()).powi(2));
        let (probes, network) = (
            probes.iter().map(nearest).collect(),
            Network::new(compute, network::Softening::of(&mesh), shaping),
        );
        let (grips, blades, tear, totals) = Default::default();
        let state = State {
            mesh,
            grips,
            blades,
            tear,
            extracted: (Vec::new(), u64::MAX, true),
            probes,
            totals,
            steps: 0,
        };
        let mut body = Self {
            settings,
            scale,
            state,
            network,
            finest_faces: (None, Vec::new()),
            active_faces: Vec::new(),
            skin: None,
            voxels: Voxels::new(voxels),
            rest_bounds,
            shell,
            flaws,
        };
        body.extract(Vec::new());
        body.sync(compute)?;
        body.measure_pieces(None);
        Ok(body)
    }

    /// Brings the buffers and the active surface up to date with the host's edits.
    pub fn sync(&mut self, compute: &mut Compute) -> Result<()> {
        let touched = self.network.sync(compute, &mut self.state.mesh, &self.settings, self.scale)?;
        if !touched.is_empty() {
            self.state.mesh.update_skin(&mut self.active_faces, &touched);
            self.skin.take_if(|skin| skin.showing != Showing::Finest);
        }
        Ok(())
    }

    /// Also brings the finest mesh's positions up to date.
    fn update_finest_faces(&mut self) {
        self.state.mesh.place_riders();
        if self.finest_faces.0 != Some(self.state.mesh.edits) {
            self.finest_faces = (Some(self.state.mesh.edits), self.state.mesh.finest.skin());
        }
    }

    fn extract(&mut self, foci: Vec<Focus>) {
        let mesh = &mut self.state.mesh;
        if self.shell.as_ref().is_some_and(|it| it.is_adaptive) && self.state.steps == 0 {
            mesh.simplify_all();
        }
        let fits = self.shell.is_some() || mesh.extract(&foci, self.settings.budget);
        self.state.extracted = (foci, mesh.edits, fits);
    }

    fn forget_buffers(&mut self, compute: &Compute) {
        (self.network, self.finest_faces.0, self.skin) =
            (Network::new(compute, self.network.softening, self.network.shaping), None, None);
        self.active_faces.clear();
        self.voxels.forget();
    }
}

impl Model for Springs {
    fn tear(&mut self, _: &mut Compute) -> Result<bool> {
        Ok(self.settings.tears() && self.lacerate())
    }

    fn grab(&mut self, _: &mut Compute, grasp: &Grasp) -> Result<usize> {
        Ok(self.take_hold(grasp))
    }

    fn holds(&self, tool: usize) -> bool {
        self.state.grips.contains_key(&(tool as u32))
    }

    fn release(&mut self, tool: usize) {
        self.let_go(tool);
    }

    /// Its points always move, so blades must always look.
    fn fly(&mut self, _: &mut Compute, _: f64) -> Result<bool> {
        Ok(true)
    }

    fn drag(&mut self, _: &mut Compute, pose_of: &dyn Fn(usize) -> DAffine3) -> Result<()> {
        for (&tool, [_, goal]) in &mut self.state.grips {
            *goal = tools::in_body(self.scale, pose_of(tool as usize));
        }
        Ok(())
    }

    fn cut(&mut self, _: &mut Compute, strokes: &[Stroke], swaths: &[Swath]) -> Result<Vec<usize>> {
        let mut counts: Vec<usize> = strokes.iter().map(|stroke| self.sweep(stroke)).collect();
        counts.extend(swaths.iter().map(|swath| self.carve(swath)));
        Ok(counts)
    }

    fn weld(&mut self, swath: &Swath) -> usize {
        self.close(swath)
    }

    fn attend(&mut self, compute: &mut Compute, tools: &[Focus]) -> Result<()> {
        let in_body = |it: &Focus| Focus {
            ends: it.ends.map(|end| self.scale.to_body(end)),
            radius: it.radius / self.scale.unit,
        };
        let foci: Vec<Focus> = tools.iter().map(in_body).chain(self.state.tear.focus).collect();
        match self.shell.as_ref().map(|it| it.is_adaptive) {
            None => self.follow(foci),
            Some(true) => self.sync(compute).map(|()| self.adapt(&foci))?,
            Some(false) => {}
        }
        Ok(())
    }

    /// Contact has moved it.
    fn advance(&mut self, _: &mut Compute) {
        let State { mesh, probes, steps, .. } = &mut self.state;
        *steps += 1;
        if probes.iter().any(|it| !mesh.active.has(it.0)) {
            mesh.place_riders();
        }
    }

    #[cfg(feature = "viewer")]
    fn retune(&mut self, compute: &mut Compute, settings: Settings) -> Result<()> {
        self.state.mesh.place_riders();
        self.state.mesh.set_substances(substances(&settings));
        self.settings = settings;
        self.extract(self.state.extracted.0.clone());
        self.forget_buffers(compute);
        self.sync(compute)
    }

    fn save(&mut self, _: &mut Compute) -> Result<Saved> {
        Ok(Arc::new(self.state.clone()))
    }

    fn restore(&mut self, compute: &mut Compute, saved: &Saved) {
        self.state = saved.downcast_ref::<State>().expect("this body saved it").clone();
        self.forget_buffers(compute);
    }
}
