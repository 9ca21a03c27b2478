//! The rules that span several values, which the schema does not express.

use std::collections::BTreeSet;

use super::problem::{Checked, Problem, one_of, suggest};
use super::source::Source;
use super::{Body, Cuboid, Curve, Key, Material, Region, SceneFile, Tool, ToolKind, View, names};
use crate::kernels::curves::MOST_KNOTS;

const MAX_STEPS: u64 = 10_000_000;
pub(crate) const MAX_GRABS: usize = 100;
pub(crate) const MAX_STOPS: usize = 8;
const HAS_VOLUME: &str = "a grab, a tack, a push, a carve or a join";
const NEEDS_VOXELS: &str = "a body with a `scan` or a `phantom`";

pub(super) fn step_count(file: &SceneFile) -> u64 {
    (file.duration / file.dt).round() as u64
}

pub(super) fn check(file: &SceneFile, source: &Source) -> Checked {
    check_step_count(file, source)?;
    names::check(file)?;
    for (index, body) in file.bodies.iter().enumerate() {
        check_body(file, body, &format!("bodies.{index}"))?;
    }
    check_materials(file, source)?;
    if file.view.mode == super::ViewMode::Stress
        && file.bodies.iter().all(|body| body.model != super::Model::Fem)
    {
        let title = "`mode = \"stress\"` needs a body that has stresses";
        return Err(Problem::new("view.mode", title, "no body is `fem`", "give one `model = \"fem\"`"));
    }
    if file.output.wants(super::Product::Scan) && !file.bodies.iter().any(Body::has_deformed_scan) {
        let cure = format!("leave it out, or add {NEEDS_VOXELS} that is not a shell");
        return Err(Problem::new(
            "output.write",
            "`scan` has nothing to resample",
            "no body is a solid from a scan",
            cure,
        ));
    }

    let body_names: BTreeSet<&str> = file.bodies.iter().map(|body| body.name.as_str()).collect();
    for (index, tool) in file.tools.iter().enumerate() {
        check_tool(tool, &format!("tools.{index}"))?;
        for (entry, name) in tool.bodies.iter().flatten().enumerate() {
            check_body_exists(&body_names, name, "bodies", format!("tools.{index}.bodies.{entry}"))?;
        }
    }
    check_grab_count(file)?;
    check_tools_suit(file)?;
    for (index, probe) in file.probes.iter().enumerate() {
        check_body_exists(&body_names, &probe.body, "body", format!("probes.{index}.body"))?;
    }
    check_view(&file.view)
}

fn check_tools_suit(file: &SceneFile) -> Checked {
    for (index, tool) in file.tools.iter().enumerate() {
        let is_acted_on = |body: &&Body| tool.bodies.as_ref().is_none_or(|names| names.contains(&body.name));
        if let Some(body) = file.bodies.iter().filter(is_acted_on).find(|it| !it.model.serves(tool.kind)) {
            let (what, need) = match body.model {
                super::Model::Shell => ("is a shell", "it needs a solid"),
                _ => ("uses shape matching", "it needs `chainmail`, `fem` or `springs`"),
            };
            let title = format!("a {} cannot work on body {:?}, which {what}", tool.kind.word(), body.name);
            return Err(Problem::new(
                format!("tools.{index}.kind"),
                title,
                need,
                "use a blade or scissors, or list the other bodies in its `bodies`",
            ));
        }
    }
    Ok(())
}

/// One with no path may hold at any time.
fn check_grab_count(file: &SceneFile) -> Checked {
    let mut events = Vec::new();
    for (index, tool) in
        file.tools.iter().enumerate().filter(|(_, it)| matches!(it.kind, ToolKind::Grab | ToolKind::Tack))
    {
        events.push((tool.path.first().map_or(0.0, |key| key.t), 1, index));
        events.extend(tool.path.last().filter(|_| tool.kind == ToolKind::Grab).map(|key| (key.t, -1, index)));
    }
    events.sort_by(|one, other| one.0.total_cmp(&other.0).then(one.1.cmp(&other.1)));
    let mut holding = 0;
    for (_, change, index) in events {
        holding += change;
        if holding > MAX_GRABS as i32 {
            let title = format!("`tools` may have at most {MAX_GRABS} grabs and tacks at a time");
            return Err(Problem::new(
                format!("tools.{index}"),
                title,
                "one too many",
                "use fewer, larger ones",
            ));
        }
    }
    Ok(())
}

fn check_view(view: &View) -> Checked {
    let is_zero = |vector: [f64; 3]| vector.iter().all(|component| component.abs() < 1e-12);
    if view.from.is_some_and(is_zero) {
        let help = "give the direction from the bodies to the camera, such as [1, -1, 1]";
        return Err(Problem::new("view.from", "`from` must not be zero", "this has no direction", help));
    }
    if view.clip.is_some_and(|clip| is_zero(clip.normal)) {
        let help = "give the direction of the side to hide, such as [0, -1, 0]";
        return Err(Problem::new(
            "view.clip.normal",
            "`normal` must not be zero",
            "this has no direction",
            help,
        ));
    }
    if let Some([low, high]) = view.window.filter(|[low, high]| *low as f32 >= *high as f32) {
        return Err(Problem::new(
            "view.window",
            "`window` must be [black, white]",
            format!("{low} is not below {high}"),
            "put the lower value first",
        ));
    }
    if view
        .transfer
        .as_ref()
        .is_some_and(|stops| stops.len() > MAX_STOPS || stops.windows(2).any(|it| it[0].value >= it[1].value))
    {
        let title = format!("`transfer` must have 2 to {MAX_STOPS} stops, by rising `value`");
        return Err(Problem::new(
            "view.transfer",
            title,
            "",
            "sort them, and keep those where the colour or the opacity turns",
        ));
    }
    Ok(())
}

fn check_step_count(file: &SceneFile, source: &Source) -> Checked {
    if step_count(file) <= MAX_STEPS {
        return Ok(());
    }
    let blames_dt =
        source.is_overridden("dt") || (source.spells_out("dt") && !source.is_overridden("duration"));
    Err(Problem::new(
        if blames_dt { "dt" } else { "duration" },
        format!("`duration` over `dt` must be at most {MAX_STEPS} steps"),
        format!("{} s in steps of {} s makes {}", file.duration, file.dt, step_count(file)),
        "raise `dt` or shorten `duration`",
    ))
}

fn check_materials(file: &SceneFile, source: &Source) -> Checked {
    let regions = file.bodies.iter().flat_map(|body| &body.regions).map(|region| region.material.as_str());
    let used: BTreeSet<&str> = file.bodies.iter().map(|body| body.material.as_str()).chain(regions).collect();
    for (name, material) in &file.materials {
        let place = format!("materials.{name}");
        let [least, most] = material.stretch;
        if least <= 0.0 || least > 1.0 || most < 1.0 {
            return Err(Problem::new(
                format!("{place}.stretch"),
                "`stretch` must be [least, most], with 0 < least <= 1 <= most",
                format!("found [{least}, {most}]"),
                "give multiples of a link's rest length, such as [0.8, 1.2]",
            ));
        }
        check_curve(material, &place)?;
        // A misspelt name in an override would otherwise change nothing, in silence.
        if !used.contains(name.as_str()) && source.is_overridden(&place) && !source.spells_out(&place) {
            let title = format!("`materials` has no {name:?}, and no body would use it");
            return Err(Problem::new(place, title, "", suggest(name, &Vec::from_iter(used))));
        }
    }
    Ok(())
}

fn check_curve(material: &Material, place: &str) -> Checked {
    let table = [("table", material.table.is_some())];
    if material.curve != Curve::Table {
        return none_of(&table, "a material with `curve = \"table\"`", place);
    }
    at_least_one(&table, "a material with `curve = \"table\"`", place)?;
    let (points, mut last) = (material.table.as_deref().unwrap_or_default(), [0.0; 2]);
    // The origin may be spelt out.
    let skipped = usize::from(points.first() == Some(&last));
    if points.len() - skipped > MOST_KNOTS || points.last().is_none_or(|point| point[1] <= 0.0) {
        let title =
            format!("`table` must have 1 to {MOST_KNOTS} points beyond [0, 0], and end with a stress");
        return Err(Problem::new(
            format!("{place}.table"),
            title,
            format!("found {}", points.len() - skipped),
            "keep the points where the curve bends",
        ));
    }
    for (index, &point) in points.iter().enumerate().skip(skipped) {
        if point[0] < last[0] + 1e-6 || point[1] < last[1] {
            return Err(Problem::new(
                format!("{place}.table.{index}"),
                "in `table`, each strain must be above the one before, and no stress below it",
                format!("the point before is {last:?}"),
                "give [strain, pascals] for tension, in order; compression mirrors it",
            ));
        }
        last = point;
    }
    Ok(())
}

fn check_body(file: &SceneFile, body: &Body, place: &str) -> Checked {
    let subject = format!("body {:?}", body.name);
    let shapes = [
        ("scan", body.scan.is_some()),
        ("phantom", body.phantom.is_some()),
        ("mesh", body.mesh.is_some()),
        ("box", body.cuboid.is_some()),
        ("sphere", body.sphere.is_some()),
    ];
    exactly_one(&shapes, &subject, place)?;
    check_material_exists(file, &body.material, place)?;
    check_cuboid(body.cuboid, place, false)?;

    if body.mesh.is_none() {
        none_of(&[("scale", body.scale.is_some())], "a body with a `mesh`", place)?;
    }
    let (matching, table) = (&body.matching, format!("{place}.shape-matching"));
    let ways = [
        ("clusters", matching.clusters.is_some()),
        ("boxes", matching.boxes.is_some()),
        ("parts", matching.parts),
    ];
    at_most_one(&ways, &subject, &table)?;
    if body.mesh.is_none() {
        none_of(&[ways[2], ("texture", matching.texture.is_some())], "a body with a `mesh`", &table)?;
    }
    for (index, cuboid) in matching.boxes.iter().flatten().enumerate() {
        check_cuboid(Some(*cuboid), &format!("{table}.boxes.{index}"), false)?;
    }
    let has_voxels = body.scan.is_some() || body.phantom.is_some();
    let selectors = [("threshold", body.threshold.is_some()), ("labels", body.labels.is_some())];
    at_most_one(&selectors, &subject, place)?;
    if !has_voxels {
        none_of(&selectors, NEEDS_VOXELS, place)?;
        none_of(&[("slice", body.slice.is_some())], NEEDS_VOXELS, place)?;
        if body.cell_size.is_none() && body.mesh.is_none() {
            let help = format!("add `cell_size`, the edge of one element in {}", file.units.symbol());
            return Err(Problem::new(
                place,
                format!("{subject} needs a `cell_size`"),
                "it has no voxels",
                help,
            ));
        }
    }
    for (index, region) in body.regions.iter().enumerate() {
        check_region(file, region, has_voxels, &format!("{place}.regions.{index}"))?;
    }
    for (index, pin) in body.pins.iter().enumerate() {
        let place = format!("{place}.pins.{index}");
        exactly_one(
            &[("box", pin.cuboid.is_some()), ("sphere", pin.sphere.is_some())],
            "an entry of `pins`",
            &place,
        )?;
        check_cuboid(pin.cuboid, &place, true)?;
    }
    Ok(())
}

fn check_region(file: &SceneFile, region: &Region, has_voxels: bool, place: &str) -> Checked {
    let selectors = [
        ("values", region.values.is_some()),
        ("labels", region.labels.is_some()),
        ("box", region.cuboid.is_some()),
        ("sphere", region.sphere.is_some()),
    ];
    at_least_one(&selectors, "an entry of `regions`", place)?;
    if !has_voxels {
        none_of(&selectors[..2], NEEDS_VOXELS, place)?;
    }
    if let Some([low, high]) = region.values.filter(|[low, high]| low > high) {
        let (label, help) = (format!("{low} is above {high}"), format!("write [{high}, {low}]"));
        return Err(Problem::new(
            format!("{place}.values"),
            "`values` must be [lowest, highest]",
            label,
            help,
        ));
    }
    check_material_exists(file, &region.material, place)?;
    check_cuboid(region.cuboid, place, true)
}

fn check_cuboid(cuboid: Option<Cuboid>, owner: &str, may_be_flat: bool) -> Checked {
    let Some(Cuboid { min, max }) = cuboid else { return Ok(()) };
    match (0..3).find(|&axis| min[axis] > max[axis] || (min[axis] == max[axis] && !may_be_flat)) {
        Some(axis) => Err(Problem::new(
            format!("{owner}.box"),
            "a `box` needs its `min` below its `max` on every axis",
            format!("{} runs from {} to {}", ["x", "y", "z"][axis], min[axis], max[axis]),
            "put the lower coordinates in `min` and the higher ones in `max`",
        )),
        None => Ok(()),
    }
}

fn check_tool(tool: &Tool, place: &str) -> Checked {
    let kind = tool.kind.word();
    let sizes = [("radius", tool.radius.is_some()), ("half_size", tool.half_size.is_some())];
    if tool.kind.has_edge() {
        none_of(&sizes, HAS_VOLUME, place)?;
    } else {
        exactly_one(&sizes, &format!("{kind} {:?}", tool.name), place)?;
    }
    let miscounted = match (tool.kind, tool.path.len()) {
        (ToolKind::Grab | ToolKind::Push | ToolKind::Blade, 1) => {
            Some(("2 or more keys", "add the key at which it stops"))
        }
        (ToolKind::Tack, 2..) => Some(("one key", "it stays from then on; to move or let go, use a grab")),
        _ => None,
    };
    if let Some((count, cure)) = miscounted {
        let (title, label) =
            (format!("the `path` of a {kind} must have {count}"), format!("found {}", tool.path.len()));
        return Err(Problem::new(format!("{place}.path"), title, label, cure));
    }
    for (index, key) in tool.path.iter().enumerate() {
        let place = format!("{place}.path.{index}");
        if let Some(earlier) = tool.path[..index].last().filter(|earlier| earlier.t >= key.t) {
            return Err(Problem::new(
                format!("{place}.t"),
                "`t` must rise from each key of a `path` to the next",
                format!("the key before has t = {}", earlier.t),
                "put the keys in order of time, each at its own time",
            ));
        }
        let (at, edge) = (("at", key.at.is_some()), ("edge", key.edge.is_some()));
        if tool.kind.has_edge() {
            none_of(
                &[at, ("rotate", key.rotate.is_some())],
                &format!("{HAS_VOLUME}; these keys have an `edge`"),
                &place,
            )?;
            at_least_one(&[edge], &format!("each key of {kind} {:?}", tool.name), &place)?;
            check_edge(tool, key, &format!("{place}.edge"))?;
        } else {
            none_of(&[edge], "a blade or scissors", &place)?;
            at_least_one(&[at], &format!("each key of a {kind}"), &place)?;
        }
    }
    Ok(())
}

fn check_edge(tool: &Tool, key: &Key, place: &str) -> Checked {
    let [edge, first_edge] = [key, &tool.path[0]].map(|key| key.edge.as_deref().unwrap_or_default());
    if tool.kind == ToolKind::Scissors && edge.len() != 3 {
        let (title, label) = ("the `edge` of scissors must have 3 points", format!("found {}", edge.len()));
        return Err(Problem::new(place, title, label, "give the hinge, and the tips of the two jaws"));
    }
    if edge.len() != first_edge.len() {
        return Err(Problem::new(
            place,
            "`edge` must have as many points in every key",
            format!("this has {}, and the first key has {}", edge.len(), first_edge.len()),
            "each point moves to its match in the next key; repeat a point to make up the count",
        ));
    }
    if edge.iter().all(|point| *point == edge[0]) {
        return Err(Problem::new(
            place,
            "this `edge` has no length",
            "its points are all equal",
            "move them apart",
        ));
    }
    Ok(())
}

fn check_material_exists(file: &SceneFile, name: &str, owner: &str) -> Checked {
    if file.materials.contains_key(name) {
        return Ok(());
    }
    let known: Vec<&str> = file.materials.keys().map(String::as_str).collect();
    let help = if known.is_empty() {
        format!("add a table [materials.{name:?}]; left empty, it is soft tissue")
    } else {
        suggest(name, &known)
    };
    Err(Problem::new(
        format!("{owner}.material"),
        format!("there is no `material` {name:?}"),
        "not in [materials]",
        help,
    ))
}

fn check_body_exists(body_names: &BTreeSet<&str>, name: &str, key: &str, place: String) -> Checked {
    if body_names.contains(name) {
        return Ok(());
    }
    let help = suggest(name, &Vec::from_iter(body_names.iter().copied()));
    Err(Problem::new(
        place,
        format!("`{key}` refers to {name:?}, which is no body"),
        "not in [[bodies]]",
        help,
    ))
}

/// Keys of one table, each with whether it is given.
type Keys<'a> = [(&'a str, bool)];

fn given<'a>(keys: &Keys<'a>) -> Vec<&'a str> {
    keys.iter().filter(|(_, is_given)| *is_given).map(|(key, _)| *key).collect()
}

fn exactly_one(keys: &Keys, subject: &str, place: &str) -> Checked {
    at_least_one(keys, subject, place)?;
    at_most_one(keys, subject, place)
}

fn at_least_one(keys: &Keys, subject: &str, place: &str) -> Checked {
    if !given(keys).is_empty() {
        return Ok(());
    }
    let wanted = one_of(&keys.iter().map(|(key, _)| *key).collect::<Vec<_>>());
    Err(Problem::new(place, format!("{subject} needs {wanted}"), "missing here", format!("add {wanted}")))
}

fn at_most_one(keys: &Keys, subject: &str, place: &str) -> Checked {
    let [first, second, ..] = given(keys)[..] else { return Ok(()) };
    let title = format!("{subject} has both `{first}` and `{second}`");
    Err(Problem::new(
        format!("{place}.{second}"),
        title,
        format!("conflicts with `{first}`"),
        "keep only one",
    )
    .in_key())
}

fn none_of(keys: &Keys, suited: &str, place: &str) -> Checked {
    let [key, ..] = given(keys)[..] else { return Ok(()) };
    let title = format!("`{key}` is only for {suited}");
    Err(Problem::new(format!("{place}.{key}"), title, "does not apply here", format!("remove `{key}`"))
        .in_key())
}
