//! What a run reports: the numbers of each step, and what seems amiss.

use glam::DVec3;

use super::setup::extent;
use super::world::World;
use crate::contact::ObstacleId;
use crate::geometry::shape::Bounds;
use crate::numbers::rounded;
use crate::tools::Kind;

impl World {
    pub fn force_on_tool(&self, tool: usize) -> DVec3 {
        self.bodies.iter().map(|body| body.force_on_tool(tool)).sum::<DVec3>()
            + self.contacts.force_on(ObstacleId::Tool(tool))
    }

    /// The columns of `steps.csv`, with their present values.
    pub fn readings(&self) -> Vec<(String, f64)> {
        let file = &self.scene.file;
        let mut all = vec![("t".to_owned(), self.time()), ("step_ms".to_owned(), self.step_ms)];
        let vector = |stem: String, value: DVec3| {
            // Adding zero drops the sign of -0.
            ["x", "y", "z"]
                .into_iter()
                .zip(value.to_array())
                .map(move |(axis, it)| (format!("{stem}{axis}"), it + 0.0))
        };
        for (index, probe) in file.probes.iter().enumerate() {
            let body = file.bodies.iter().position(|body| body.name == probe.body).unwrap_or(0);
            let among_its_own = file.probes[..index].iter().filter(|other| other.body == probe.body).count();
            all.extend(vector(format!("{}.", probe.name), self.bodies[body].probe_position(among_its_own)));
        }
        for (index, tool) in self.tools.iter().enumerate() {
            all.extend(vector(format!("{}.f", tool.name), self.force_on_tool(index)));
        }
        if file.floor.is_some() {
            all.extend(vector("floor.f".to_owned(), self.contacts.force_on(ObstacleId::Floor)));
        }
        for (body, name) in self.bodies.iter().zip(file.bodies.iter().map(|body| &body.name)) {
            all.extend(vector(format!("{name}.pin_f"), body.force_on_pins()));
            let ([kinetic, elastic], pieces) = (body.energies(), body.lattice().piece_count().into());
            let scalars = [
                ("kinetic", kinetic),
                ("elastic", elastic),
                ("pieces", pieces),
                ("dofs", body.dofs() as f64),
            ];
            all.extend(
                scalars
                    .into_iter()
                    .chain(body.own_readings())
                    .map(|(column, value)| (format!("{name}.{column}"), value)),
            );
        }
        all.push(("contacts".to_owned(), self.contacts.count() as f64));
        all
    }

    /// What a user should know if the run ends here.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for tool in self.tools.iter().filter(|tool| tool.effect == 0) {
            let name = &tool.name;
            let kind = tool.kind.word();
            let (failing, cure) = match tool.kind {
                Kind::Grab(_) => (
                    "holds nothing",
                    "at its first key it must cover a free cell's centre (in `fem`, a corner)",
                ),
                Kind::Push(_) => ("has touched nothing", "its path must bring it to the body"),
                Kind::Blade => ("has cut nothing", "its edge must sweep across the body"),
            };
            if tool.last_poses.is_some() {
                let bodies = self.bodies.iter().zip(&tool.acts_on).filter(|(_, acts)| **acts);
                let bounds =
                    bodies.map(|(body, _)| body.lattice().rest_bounds()).fold(Bounds::EMPTY, Bounds::union);
                let extent = extent(&self.scene, bounds);
                warnings
                    .push(format!("{kind} \"{name}\" {failing}: {cure}; at rest the elements span {extent}"));
            } else if let Some(start) = tool.start_time() {
                warnings.push(format!(
                    "{kind} \"{name}\" {failing}: the run ends before it starts, at t = {start} s"
                ));
            }
        }
        for (body, spec) in self.bodies.iter().zip(&self.scene.file.bodies) {
            let name = &spec.name;
            warnings.extend(body.warnings(name));
            for (index, tool) in self.tools.iter().enumerate() {
                if body.shortfall(index) > 0.5 * body.lattice().spacing().min_element() {
                    warnings.push(format!(
                        "grab \"{}\" ends {} {} ahead of what it holds, as the limits or contacts of body \"{name}\" allow no \
                         more, and its force is only that of the springs: move it less, or widen `stretch` and `shear`",
                        tool.name,
                        rounded(body.shortfall(index), 3),
                        self.scene.file.units.symbol(),
                    ));
                }
            }
        }
        warnings.extend(
            self.contacts
                .warnings(&self.scene.file.bodies.iter().map(|it| it.name.as_str()).collect::<Vec<_>>()),
        );
        warnings
    }
}
