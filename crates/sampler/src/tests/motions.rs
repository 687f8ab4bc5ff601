//! Every motion that is found, against the whole potential.

use std::collections::BTreeSet;

use interface::structure::{Motion, MotionKind, Profile};
use interface::{Factory, Potential, State};
use math::random::{normal, stream};
use nalgebra::DMatrix;
use potential::Path;

use super::models::{Joint, models};

const BETA: f64 = 0.7;
const NUDGE: f64 = 1e-5;

fn moved(potential: &mut dyn Potential, motion: &Motion, state: &State, steps: &[f64]) -> State {
    let mut moved = state.clone();
    let structured = potential.structured().unwrap();
    structured.go_to(state);
    structured.commit(motion.number, steps, &mut moved.position);
    moved
}

fn measure(potential: &mut dyn Potential, motion: &Motion, state: &State, steps: &[f64]) -> Profile {
    let mut profile = Profile::default();
    let structured = potential.structured().unwrap();
    structured.go_to(state);
    structured.measure(motion.number, steps, BETA, true, &mut profile);
    profile
}

fn log_jacobian(potential: &mut dyn Potential, motion: &Motion, state: &State, steps: &[f64]) -> f64 {
    let size = state.position.len();
    let column = |coordinate: usize| {
        let [up, down] = [NUDGE, -NUDGE].map(|nudge| {
            let mut near = state.clone();
            near.position[coordinate] += nudge;
            moved(potential, motion, &near, steps).position
        });
        up.into_iter().zip(down).map(|(up, down)| (up - down) / (2.0 * NUDGE)).collect::<Vec<_>>()
    };
    DMatrix::from_vec(size, size, (0..size).flat_map(column).collect()).determinant().abs().ln()
}

fn assert_close(found: f64, expected: f64, context: &str) {
    assert!((found - expected).abs() < 1e-5 * (1.0 + expected.abs()), "{found} is not {expected}: {context}");
}

#[test]
fn each_member_has_the_energy_and_derivatives_of_the_whole_potential() {
    let mut rng = stream(1, 0);
    let mut kinds = BTreeSet::new();
    for model in models() {
        let (target, state) = Joint::new(&model).draw(&model, &Path::Power, &mut rng);
        let potential = &mut *target.potential();
        for motion in &potential.catalogue().unwrap().motions {
            kinds.insert((motion.kind, motion.leaders.len() > 1));
            let context = format!("{:?} of {:?} in {model}", motion.kind, motion.leaders);
            let steps: Vec<_> = motion.leaders.iter().map(|_| 0.3 * normal(&mut rng)).collect();
            let times = |factor: f64, plus: f64| steps.iter().map(|step| factor * step + plus).collect::<Vec<_>>();
            let [here, there, up, down] = [times(0.0, 0.0), times(1.0, 0.0), times(1.0, NUDGE), times(1.0, -NUDGE)]
                .map(|steps| measure(potential, motion, &state, &steps));
            for member in 0..steps.len() {
                // The others' steps must make no difference to this one's rise.
                let alone: Vec<_> =
                    (0..steps.len()).map(|other| if other == member { steps[other] } else { 0.0 }).collect();
                let end = moved(potential, motion, &state, &alone);
                let rise = potential.energy(&end).at(BETA) - potential.energy(&state).at(BETA);
                let expected = rise - log_jacobian(potential, motion, &state, &alone);
                assert_close(there.energies[member] - here.energies[member], expected, &context);
                assert_close(
                    there.slopes[member],
                    (up.energies[member] - down.energies[member]) / (2.0 * NUDGE),
                    &context,
                );
                assert_close(
                    there.curvatures[member],
                    (up.slopes[member] - down.slopes[member]) / (2.0 * NUDGE),
                    &context,
                );
                if motion.is_quadratic {
                    assert_close(there.curvatures[member], here.curvatures[member], &context);
                }
            }
            let halfway = moved(potential, motion, &state, &times(0.4, 0.0));
            let in_two = moved(potential, motion, &halfway, &times(0.6, 0.0));
            let in_one = moved(potential, motion, &state, &steps);
            in_two.position.iter().zip(in_one.position).for_each(|(&two, one)| assert_close(two, one, &context));
        }
    }
    use MotionKind::*;
    let wanted = [
        (Plain, true),
        (NonCentred, false),
        (NonCentred, true),
        (Centred, false),
        (Centred, true),
        (Shift, false),
        (Scaling, false),
    ];
    assert!(wanted.iter().all(|kind| kinds.contains(kind)), "{kinds:?}");
}
