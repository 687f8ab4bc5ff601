//! Describes the structure that was found in a model.

use diagnostics::digits::counted;
use interface::structure::{Catalogue, Motion, MotionKind};
use run::{Model, Posterior};

/// More names than this in one list are counted.
const MOST_NAMES: usize = 6;

pub fn symmetries(model: &Model) -> Vec<String> {
    let all = model.symmetries.iter().flat_map(|group| &group.symmetries);
    let lines = all.map(|symmetry| match symmetry.is_change_of_sign() {
        true => format!("{}: a change of sign", model.names_in(symmetry)),
        false => format!("{}: any order of {}", model.names_in(symmetry), counted(symmetry.size(), "component")),
    });
    let mut lines: Vec<_> = lines.map(|line| line.replace('`', "")).collect();
    lines.dedup();
    lines
}

/// A line for each way to move many variables at once.
pub fn describe(posterior: &Posterior) -> Vec<String> {
    let sites = match posterior.target.has_linked_sites() {
        Some(true) => Some("the discrete variables: all at once, by filtering forward and sampling back"),
        Some(false) if posterior.can_be_summed() => Some("the discrete variables: summed out, and drawn back"),
        _ => None,
    };
    of_coordinates(posterior).into_iter().chain(sites.map(str::to_owned)).collect()
}

fn of_coordinates(posterior: &Posterior) -> Vec<String> {
    let Some(structure) = posterior.target.structure() else { return Vec::new() };
    let Catalogue { motions, regressions, fields, simplexes } = &*structure.catalogue;
    let graph = &posterior.model.graph;
    let layout = &posterior.target.layout;
    let name = |slot: usize| &graph.blocks[graph.block_of(slot)].name[..];
    let names = |coordinates: &[usize]| list(coordinates.iter().map(|&at| name(layout.coordinates[at])).collect());
    let motion = |Motion { kind, leaders, leaning, moved, .. }: &Motion| {
        let followers = || names(&moved[leaders.len()..]);
        Some(match kind {
            MotionKind::Plain if leaders.len() == 1 => return None,
            MotionKind::Plain => {
                format!("{}: {} at once, which share no term", names(leaders), counted(leaders.len(), "member"))
            }
            MotionKind::NonCentred => format!("{}: non-centred, with {} following", names(leaders), followers()),
            MotionKind::Centred => format!("{}: centred, with {} making up for it", names(leaders), followers()),
            MotionKind::Leaning => {
                let blocks = counted(leaders.len(), "block");
                format!(
                    "{}: {blocks} of {} at once, which share no term",
                    names(moved),
                    1 + leaning.len() / leaders.len()
                )
            }
            MotionKind::Shift => format!("{}: a shift that some terms cannot see", names(moved)),
            MotionKind::Scaling => format!("{}: a scaling that some terms cannot see", names(moved)),
        })
    };
    let mut lines: Vec<_> = motions.iter().filter_map(motion).collect();
    for regression in regressions {
        let companion = regression.companion.as_ref().map(|companion| {
            let slots = if companion.are_switches { &layout.sites } else { &layout.coordinates };
            format!(", each with its {}", name(slots[companion.places[0]]))
        });
        lines.push(format!(
            "{}: coefficient by coefficient{}",
            names(&regression.coordinates),
            companion.unwrap_or_default()
        ));
    }
    let drawn = simplexes.iter().filter_map(|array| array.coordinates.first());
    lines.extend(drawn.map(|first| format!("{}: drawn from its Dirichlet law", names(&[first.start]))));
    for field in fields {
        let carried = (!field.carried.is_empty()).then(|| format!(", carried by {}", names(&field.carried)));
        let size = counted(field.coordinates.len(), "coordinate");
        lines.push(format!(
            "{}: orbits of a field of {size}{}",
            names(&field.coordinates),
            carried.unwrap_or_default()
        ));
    }
    lines.dedup();
    lines
}

fn list(mut names: Vec<&str>) -> String {
    names.sort_unstable();
    names.dedup();
    match names.len().checked_sub(MOST_NAMES) {
        Some(more @ 1..) => format!("{} and {more} more", names[..MOST_NAMES].join(", ")),
        _ => names.join(", "),
    }
}
