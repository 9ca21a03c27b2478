//! Turns a scene's bodies and tools into the simulation's, and refuses those that make no sense.

use std::path::Path;
use std::sync::Arc;

use glam::{DVec3, IVec3};

use super::memory::{BYTES_PER_CELL, Budget, Shortfall, allocated_cells};
use super::sources::Sources;
use crate::compute::Compute;
use crate::contact::Rules;
use crate::geometry::lattice::{Ball, Cuboid, Lattice, ScanSolid, Selection};
use crate::geometry::phantom::phantom_dims;
use crate::geometry::scan::Scan;
use crate::geometry::shape::{Bounds, Shape};
use crate::geometry::voxelise::{MeshSolid, default_cell_size};
use crate::models::chainmail::Chainmail;
use crate::models::fem::{self, Fem};
use crate::models::matching::{Matched, Pattern};
use crate::models::solid::Blank;
use crate::models::springs::Springs;
use crate::models::{Law, Model, Relaxation, Settings, Tissue};
use crate::numbers::{grouped, rounded};
use crate::scene::{self, Curve, Keep, Scene, ToolKind};
use crate::tools::{Kind, Tool};
use crate::{Error, Result, formats};

/// Of a slice's greys, so that its darkest tissue stands out from the backdrop.
const DARKEST_SHADE: u8 = 50;

/// What a model is made from.
pub(super) enum Stuff {
    Lattice(Box<Lattice>),
    Tets(Box<Blank>),
    Clusters(Box<Blank>, Box<Pattern>),
}

/// One of a scene's bodies.
pub(super) struct BodySetup<'a> {
    pub scene: &'a Scene,
    pub index: usize,
    pub body: &'a scene::Body,
}

impl<'a> BodySetup<'a> {
    pub fn new(scene: &'a Scene, index: usize) -> Self {
        Self { scene, index, body: &scene.file.bodies[index] }
    }

    /// The body placed, painted and pinned; and the scan whose voxels it has, if there is one.
    pub fn stuff(&self, sources: &mut Sources, budget: &mut Budget) -> Result<(Stuff, Option<Arc<Scan>>)> {
        match self.body.model {
            scene::Model::Springs => {
                self.blank(sources, budget).map(|(blank, scan)| (Stuff::Tets(blank.into()), scan))
            }
            scene::Model::Shell => {
                self.shell(sources, budget).map(|(blank, scan)| (Stuff::Tets(blank.into()), scan))
            }
            scene::Model::ShapeMatching => self
                .matched(sources, budget)
                .map(|(blank, pattern, scan)| (Stuff::Clusters(blank.into(), pattern.into()), scan)),
            _ => self.lattice(sources, budget).map(|(lattice, scan)| (Stuff::Lattice(lattice.into()), scan)),
        }
    }

    /// Not yet placed.
    pub fn bare_lattice(
        &self,
        sources: &mut Sources,
        budget: &mut Budget,
    ) -> Result<(Lattice, Option<Arc<Scan>>)> {
        Ok(match (shape_of(self.body.cuboid, self.body.sphere), &self.body.mesh) {
            (Some(shape), _) => (self.fill(shape, budget)?, None),
            (None, Some(path)) => (self.voxelise(path, sources, budget)?, None),
            (None, None) => self.voxels(sources, budget).map(|(lattice, scan)| (lattice, Some(scan)))?,
        })
    }

    pub fn pins(&self) -> Vec<Shape> {
        self.body.pins.iter().filter_map(|pin| shape_of(pin.cuboid, pin.sphere)).collect()
    }

    /// `held` says what of the elements that span `bounds` it must cover.
    pub fn idle_pin(&self, index: usize, bounds: Bounds, held: &str) -> Error {
        self.error(
            &format!("pins.{index}"),
            format!("this pin holds no part of body \"{}\"", self.body.name),
            format!("its elements span {}", extent(self.scene, bounds)),
            format!("move or widen the pin to cover {held}; scans keep the scanner's coordinates"),
        )
    }

    fn lattice(&self, sources: &mut Sources, budget: &mut Budget) -> Result<(Lattice, Option<Arc<Scan>>)> {
        let (mut lattice, scan) = self.bare_lattice(sources, budget)?;
        lattice.place(self.body.rotate.into(), self.body.translate.into());
        self.paint(&mut lattice, scan.as_deref());
        for (index, pin) in self.pins().iter().enumerate() {
            match self.body.model {
                scene::Model::Fem if !lattice.has_corner_in(pin) => {
                    return Err(self.idle_pin(index, lattice.rest_bounds(), "a corner of a cell"));
                }
                scene::Model::Chainmail if lattice.pin(pin) == 0 => {
                    return Err(self.idle_pin(index, lattice.rest_bounds(), "the centre of a cell"));
                }
                _ => {}
            }
        }
        if self.body.model == scene::Model::Fem {
            let count = fem::element_count(&lattice, self.level(&lattice));
            if count > fem::MOST_ELEMENTS || budget.spend(count as f64 * fem::BYTES_PER_ELEMENT).is_err() {
                let title = format!("body \"{}\" has too many elements at this `level`", self.body.name);
                let label = format!(
                    "about {}; the most is {}, memory allowing",
                    grouped(count),
                    grouped(fem::MOST_ELEMENTS)
                );
                return Err(self.error("fem.level", title, label, "raise `level` or `cell_size`"));
            }
        }
        Ok((lattice, scan))
    }

    fn level(&self, lattice: &Lattice) -> u32 {
        self.body.fem.level.unwrap_or_else(|| fem::live_level(lattice))
    }

    /// `probes` are points of the rest shape to follow.
    pub fn model(&self, compute: &mut Compute, stuff: Stuff, probes: &[DVec3]) -> Result<Box<dyn Model>> {
        let settings = self.settings(match &stuff {
            Stuff::Lattice(lattice) => lattice,
            Stuff::Tets(blank) | Stuff::Clusters(blank, _) => &blank.voxels,
        });
        Ok(match stuff {
            Stuff::Clusters(blank, pattern) => Box::new(Matched::new(*blank, *pattern, settings, probes)),
            Stuff::Tets(blank) => Box::new(Springs::new(compute, *blank, settings, probes)?),
            Stuff::Lattice(lattice) if self.body.model == scene::Model::Fem => {
                let level = self.level(&lattice);
                Box::new(Fem::new(compute, *lattice, settings, level, &self.pins(), probes)?)
            }
            Stuff::Lattice(lattice) => Box::new(Chainmail::new(compute, *lattice, settings, probes)?),
        })
    }

    pub fn settings(&self, lattice: &Lattice) -> Settings {
        let file = &self.scene.file;
        let tissue = |name: &str| {
            let material = &file.materials[name];
            let &scene::Material {
                young,
                poisson,
                density,
                damping,
                friction,
                stretch,
                shear,
                dead_range,
                ..
            } = material;
            let law = match material.curve {
                Curve::Linear => Law::Linear,
                Curve::Quadratic => Law::Quadratic,
                Curve::Table => {
                    Law::Table(material.table.iter().flatten().copied().filter(|it| it[0] > 0.0).collect())
                }
            };
            let frailty = material.tear_strain.map_or(0.0, f64::recip);
            Tissue {
                young,
                poisson,
                density,
                damping,
                friction,
                stretch,
                shear,
                frailty,
                law,
                dead_range,
                color: material.color.0,
            }
        };
        Settings {
            tissues: self.materials().into_iter().map(tissue).collect(),
            relaxation: Relaxation {
                sweeps: self.body.chainmail.relax_sweeps,
                gain: self.body.chainmail.gain.map(|it| it as f32),
            },
            budget: self.body.springs.budget.map_or(usize::MAX / 16, |it| it as usize),
            dt: file.dt,
            metres: file.units.metres(),
            gravity: lattice.in_plane(DVec3::from(file.gravity) / file.units.metres()),
            velocity: lattice.in_plane(self.body.velocity.into()),
            spin: lattice.about_normal(self.body.spin.into()),
        }
    }

    /// The names of those that it uses, its own first.
    fn materials(&self) -> Vec<&str> {
        let mut names = vec![self.body.material.as_str()];
        for region in &self.body.regions {
            if !names.contains(&region.material.as_str()) {
                names.push(&region.material);
            }
        }
        names
    }

    pub fn grid(&self, bounds: Bounds, cell_size: f64, budget: &mut Budget) -> Result<Cuboid> {
        let dims = Cuboid::dims_for(bounds, cell_size);
        budget
            .spend(allocated_cells(dims) * BYTES_PER_CELL)
            .map_err(|it| self.too_large(it, dims.element_product()))?;
        Ok(Cuboid { bounds, dims: dims.as_ivec3() })
    }

    fn voxelise(&self, path: &Path, sources: &mut Sources, budget: &mut Budget) -> Result<Lattice> {
        let surface = sources.surface(&self.scene.resolve(path))?.scaled(self.body.scale.unwrap_or(1.0));
        let (size, unit) = (surface.bounds().size(), self.scene.file.units.symbol());
        let hollow = |label: String| {
            let title =
                format!("the mesh {} encloses no cell of body \"{}\"", path.display(), self.body.name);
            self.error(
                "mesh",
                title,
                label,
                "lower `cell_size` or raise `scale`; if it is an open sheet, give it a thickness",
            )
        };
        if !MeshSolid::could_enclose(&surface) {
            return Err(hollow("it is flat".into()));
        }
        let measures = format!("it measures {} {unit}", size.to_array().map(|it| rounded(it, 3)).join(" x "));
        if !(1e-7..1e9).contains(&size.max_element()) {
            let title = format!("body \"{}\" is of an absurd size", self.body.name);
            return Err(self.error(
                "scale",
                title,
                measures,
                format!("set `scale` to bring the mesh into {unit}"),
            ));
        }
        let grid = self.grid(
            surface.bounds(),
            self.body.cell_size.unwrap_or_else(|| default_cell_size(&surface)),
            budget,
        )?;
        Lattice::new(&MeshSolid::new(&surface, grid), self.body.keep == Keep::Largest)
            .ok_or_else(|| hollow(measures))
    }

    fn fill(&self, shape: Shape, budget: &mut Budget) -> Result<Lattice> {
        let cuboid = self.grid(shape.bounds(), self.body.cell_size.unwrap_or(f64::MAX), budget)?;
        let lattice = match shape {
            Shape::Box(_) => Lattice::new(&cuboid, false),
            Shape::Ball { .. } => Lattice::new(&Ball(cuboid), false),
        };
        Ok(lattice.expect("a shape holds the cells at its centre"))
    }

    /// Its scan or its slice of one, and the voxels of that which make it.
    pub fn original(&self, sources: &mut Sources) -> Result<(Arc<Scan>, Selection)> {
        let original = self.sliced(match &self.body.scan {
            Some(path) => sources.scan(&self.scene.resolve(path))?,
            None => sources.phantom(self.body.phantom.unwrap_or(0)),
        })?;
        let selection = match &self.body.labels {
            Some(labels) => Selection::Labels(labels.iter().map(|&label| label as f32).collect()),
            None => Selection::AtOrAbove(
                self.body.threshold.map_or_else(|| original.suggest_threshold(), |it| it as f32),
            ),
        };
        Ok((original, selection))
    }

    fn voxels(&self, sources: &mut Sources, budget: &mut Budget) -> Result<(Lattice, Arc<Scan>)> {
        let mut spend = |voxels: f64, bytes_each: f64| {
            budget.spend(voxels * bytes_each).map_err(|it| self.too_large(it, voxels))
        };
        if let Some(longest) = self.body.phantom {
            spend(phantom_dims(longest).iter().product::<usize>() as f64, 4.0 + BYTES_PER_CELL / 3.0)?;
        }
        let (original, selection) = self.original(sources)?;
        let flat_axis = self.body.slice.map(|it| it.axis as usize).or(original.flat_axis());
        let share = original.share(|value| selection.takes(value));
        let units_per_mm = 1e-3 / self.scene.file.units.metres();
        // Bricks at the surface are part empty. A sheet is all surface, and fills one layer of each.
        let bytes_per_voxel =
            (1.5 * share).min(1.0) * BYTES_PER_CELL * if flat_axis.is_some() { 16.0 } else { 1.0 };
        let scan = match self.body.cell_size.map(|size| size / units_per_mm) {
            Some(cell_mm) => {
                let dims = DVec3::from(original.resampled_dims(cell_mm));
                spend(
                    if flat_axis.is_some() { dims.element_product() } else { allocated_cells(dims) },
                    8.0 + bytes_per_voxel,
                )?;
                sources.resampled(&original, cell_mm, self.body.labels.is_some() || original.is_label_map())
            }
            None => {
                spend(original.values.len() as f64, bytes_per_voxel)?;
                original.clone()
            }
        };
        let solid = ScanSolid::new(&scan, selection.clone(), units_per_mm).flattened(flat_axis);
        let mut lattice = Lattice::new(&solid, self.body.keep == Keep::Largest)
            .ok_or_else(|| self.nothing_selected(&original, &selection))?;
        if flat_axis.is_some() {
            let path = self
                .body
                .scan
                .as_ref()
                .filter(|_| self.body.slice.is_none())
                .map(|it| self.scene.resolve(it));
            if let Some(channels) = path.map(|it| formats::read_colors(&it)).transpose()?.flatten() {
                let fitted = |it: Scan| {
                    self.body.cell_size.map(|size| it.resampled(size / units_per_mm, false)).unwrap_or(it)
                };
                let channels = channels.map(fitted);
                lattice.dye(|index| channels.each_ref().map(|it| it.value(index).round() as u8));
            } else if let Some(shade) = solid.shade() {
                lattice.dye(|index| [DARKEST_SHADE + (f32::from(shade(index)) * 0.8) as u8; 3]);
            }
        }
        Ok((lattice, scan))
    }

    fn sliced(&self, scan: Arc<Scan>) -> Result<Arc<Scan>> {
        let Some(scene::Slice { axis, index }) = self.body.slice else { return Ok(scan) };
        let count = scan.dims[axis as usize];
        if index as usize >= count {
            let title = format!("the scan of body \"{}\" has no such slice", self.body.name);
            return Err(self.error(
                "slice.index",
                title,
                format!("it has {count} along this axis"),
                format!("give 0 to {}", count - 1),
            ));
        }
        Ok(Arc::new(scan.slice(axis as usize, index as usize)))
    }

    pub fn paint(&self, lattice: &mut Lattice, scan: Option<&Scan>) {
        if !self.body.regions.is_empty() {
            lattice.paint(self.painter(scan, lattice.rounding_margin()));
        }
    }

    /// Gives the material at a voxel and a place in the world.
    pub fn painter(&self, scan: Option<&Scan>, margin: f64) -> impl Fn(IVec3, DVec3) -> usize + Sync {
        let names = self.materials();
        let prepare = |region: &'a scene::Region| {
            let shapes = [shape_of(region.cuboid, None), shape_of(None, region.sphere)];
            (region, shapes, names.iter().position(|&name| name == region.material).unwrap_or(0))
        };
        let regions: Vec<_> = self.body.regions.iter().rev().map(prepare).collect();
        move |index: IVec3, place: DVec3| {
            let value = scan.map_or(0.0, |scan| scan.value(index));
            let found = regions.iter().find(|(region, shapes, _)| {
                region.values.is_none_or(|[low, high]| low as f32 <= value && value <= high as f32)
                    && region.labels.as_ref().is_none_or(|labels| labels.iter().any(|&it| it as f32 == value))
                    && shapes.iter().flatten().all(|shape| shape.contains(place, margin))
            });
            found.map_or(0, |&(.., material)| material)
        }
    }

    pub fn too_large(&self, Shortfall { needed, available }: Shortfall, cells: f64) -> Error {
        let cure = match self.body.cell_size {
            Some(size) => format!(
                "raise `cell_size` to {} or more",
                rounded(1.1 * size * (needed / available).cbrt(), 2)
            ),
            None => "give the body a `cell_size` larger than its voxels".to_owned(),
        };
        self.error(
            "cell_size",
            format!("body \"{}\" needs more memory than there is at this `cell_size`", self.body.name),
            format!(
                "{} cells need about {} GiB, and {} GiB are free",
                rounded(cells, 2),
                rounded(needed, 2),
                rounded(available, 2)
            ),
            cure,
        )
    }

    fn nothing_selected(&self, scan: &Scan, selection: &Selection) -> Error {
        let (name, (low, high)) = (&self.body.name, scan.range());
        let range = format!("the scan's values run from {low} to {high}");
        match selection {
            _ if scan.values.iter().any(|&value| selection.takes(value)) => self.error(
                "cell_size",
                format!("this `cell_size` leaves nothing of body \"{name}\""),
                "the selected voxels vanish in cells this large",
                format!("lower it, or leave it out; it is in {}", self.scene.file.units.symbol()),
            ),
            Selection::AtOrAbove(_) => self.error(
                "threshold",
                format!("this threshold leaves nothing of body \"{name}\""),
                range,
                format!("lower it; the histogram suggests {}", scan.suggest_threshold()),
            ),
            Selection::Labels(_) => self.error(
                "labels",
                format!("no voxel of body \"{name}\" has one of these labels"),
                range,
                "list labels that the scan holds, or give a `threshold`",
            ),
        }
    }

    pub fn error(
        &self,
        key: &str,
        title: String,
        label: impl std::fmt::Display,
        help: impl std::fmt::Display,
    ) -> Error {
        self.scene.error_at(&format!("bodies.{}.{key}", self.index), title, label, help)
    }
}

pub(super) fn shape_of(cuboid: Option<scene::Cuboid>, sphere: Option<scene::Sphere>) -> Option<Shape> {
    let cuboid = cuboid.map(|it| Shape::Box(Bounds { min: it.min.into(), max: it.max.into() }));
    cuboid.or(sphere.map(|it| Shape::Ball { centre: it.center.into(), radius: it.radius }))
}

/// In words, to about a thousandth of its size.
pub(super) fn extent(scene: &Scene, bounds: Bounds) -> String {
    let digits = (4.0 - bounds.size().max_element().max(1e-9).log10()).clamp(0.0, 12.0) as i32;
    let number = |value: f64| (value * 10f64.powi(digits)).round() / 10f64.powi(digits) + 0.0;
    let span = |axis: usize| {
        format!("{} = {} to {}", ["x", "y", "z"][axis], number(bounds.min[axis]), number(bounds.max[axis]))
    };
    format!("{}, {}, {} {}", span(0), span(1), span(2), scene.file.units.symbol())
}

pub(super) fn contact_rules(scene: &Scene) -> Rules {
    let (file, metres) = (&scene.file, scene.file.units.metres());
    Rules {
        dt: file.dt,
        metres,
        gravity: DVec3::from(file.gravity) / metres,
        tissue: file.contact,
        finest: finest(&[]),
    }
}

/// See `Rules::finest`. A push counts once it has started, so that one that is added later changes nothing before.
pub(super) fn finest(tools: &[Tool]) -> f64 {
    let width = |tool: &Tool| match (tool.kind, &tool.last_poses) {
        // A plate is thin, but nothing slips by it for that.
        (Kind::Push(shape), Some(_)) => {
            Some(shape.bounds().size()).map(|it| it.element_sum() - it.min_element() - it.max_element())
        }
        _ => None,
    };
    tools.iter().filter_map(width).fold(f64::MAX, f64::min) / 3.0
}

pub(super) fn tool(scene: &Scene, tool: &scene::Tool) -> Tool {
    let shape = match tool.half_size.map(DVec3::from) {
        Some(half) => Shape::Box(Bounds { min: -half, max: half }),
        None => Shape::Ball { centre: DVec3::ZERO, radius: tool.radius.unwrap_or(0.0) },
    };
    let kind = match tool.kind {
        ToolKind::Grab => Kind::Grab(shape),
        ToolKind::Push => Kind::Push(shape),
        ToolKind::Tack => Kind::Tack(shape),
        ToolKind::Carve => Kind::Carve(shape),
        ToolKind::Join => Kind::Join(shape),
        ToolKind::Blade => Kind::Blade,
        ToolKind::Scissors => Kind::Scissors,
    };
    let key = |key: &scene::Key| {
        let grab = || vec![key.at.unwrap_or_default(), key.rotate.unwrap_or_default()];
        (key.t, key.edge.clone().unwrap_or_else(grab).into_iter().map(DVec3::from).collect())
    };
    let acts_on = |body: &scene::Body| tool.bodies.as_ref().is_none_or(|names| names.contains(&body.name));
    Tool::new(
        tool.name.clone(),
        kind,
        scene.file.bodies.iter().map(acts_on).collect(),
        tool.path.iter().map(key).collect(),
    )
}
