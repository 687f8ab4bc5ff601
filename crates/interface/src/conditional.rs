//! The other values that the sites of a class could take, and what each would cost.

use crate::{Potential, State};

/// A site with too many values to list is offered those this near to its own.
const REACH: i32 = 4;

#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub value: f64,
    /// The site's own energy, which is infinite if the value is impossible or undefined.
    pub energy: f64,
}

/// For each member of a class, its choices given the rest of the state. Its own value is among them.
pub fn choices(potential: &mut dyn Potential, state: &State, number: usize) -> Vec<Vec<Choice>> {
    let class = potential.site_classes()[number].clone();
    let members = class.sites.len();
    let mut choices = vec![Vec::new(); members];
    let mut offer = |member: usize, value: f64, energy: f64| {
        if (class.low[member]..=class.high[member]).contains(&value) {
            choices[member].push(Choice { value, energy: if energy.is_finite() { energy } else { f64::INFINITY } });
        }
    };
    potential.begin_jump(state);
    if let Some(width) = class.width {
        let mut table = vec![0.0; width * members];
        potential.site_table(number, 1.0, &mut table).ok();
        for (entry, &energy) in table.iter().enumerate() {
            offer(entry % members, class.low[entry % members] + (entry / members) as f64, energy);
        }
        return choices;
    }
    let mut energies = vec![0.0; members];
    for step in -REACH..=REACH {
        let wanted = |member: usize| state.sites[class.sites[member]] + f64::from(step);
        let values: Vec<_> =
            (0..members).map(|member| wanted(member).clamp(class.low[member], class.high[member])).collect();
        potential.site_energies(number, &values, 1.0, &mut energies).ok();
        (0..members).for_each(|member| offer(member, wanted(member), energies[member]));
    }
    choices
}

/// The energy of one of the choices.
pub fn energy_of(choices: &[Choice], value: f64) -> f64 {
    choices.iter().find(|choice| choice.value == value).map_or(f64::INFINITY, |choice| choice.energy)
}
