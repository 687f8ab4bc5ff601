//! Splits an array into classes, whose members share no row of any term.

use algebra::dependence::{Dependence, colour};
use algebra::{Expr, walk};
use ray::Root;

use crate::motion::{Effects, Flow, Separated, moving_terms};

/// The slots of each class. `None` if the terms are too tangled to tell.
pub fn classes(slots: &[u32], roots: &[Root]) -> Option<Vec<Vec<u32>>> {
    let apart = Flow::shifting(slots);
    if Separated::new(&apart, roots, None).is_some() {
        return Some(vec![slots.to_vec()]);
    }
    let effects = Effects::new(&apart, roots.iter().map(|root| &root.input))?;
    let inputs: Vec<Expr> = moving_terms(&effects, roots)?.into_iter().map(|term| term.input).collect();
    let nodes = walk::in_order(&inputs, Expr::is_continuous);
    let dependence = Dependence::new(&nodes, &|slot| apart.changes.get(&slot).map(|(member, _)| *member))?;
    let colours = colour(slots.len(), inputs.iter(), &dependence);
    let mut classes = vec![Vec::new(); colours.iter().max()? + 1];
    colours.into_iter().zip(slots).for_each(|(colour, &slot)| classes[colour].push(slot));
    Some(classes)
}
