//! Which histories of steps are a minimum.

use crate::solver::convergence::{Convergence, Pace};
use crate::solver::newton::End;
use crate::solver::{Params, Step};

/// The first verdict on steps that are all alike, and how many it took. The tolerance is 1e-3.
fn verdict(end: End, decrease: f64, promised: Option<f64>) -> Option<(Pace, usize)> {
    let (params, step) = (Params::default(), Step { end, decrease, promised, ..Step::default() });
    let mut convergence = Convergence::new(&params, 1e-3);
    (1..100).map(|count| (convergence.after(&step), count)).find(|own| own.0 != Pace::Falling)
}

#[test]
fn small_steps_that_promise_little_have_settled() {
    assert_eq!(verdict(End::Exact, 1e-5, Some(1e-5)), Some((Pace::Settled, 1)));
    assert_eq!(verdict(End::Damped, 1e-4, Some(5e-4)), Some((Pace::Settled, 5)));
    assert_eq!(verdict(End::Exact, 5e-4, Some(5e-4)), None);
}

#[test]
fn a_promise_that_steps_do_not_find_is_a_kink_only_if_it_is_small() {
    assert_eq!(verdict(End::Damped, 1e-6, Some(5e-3)), Some((Pace::Settled, 15)));
    assert_eq!(verdict(End::Blocked, 0.0, Some(5e-3)), Some((Pace::Settled, 1)));
    assert_eq!(verdict(End::Damped, 1e-6, Some(0.2)), Some((Pace::Stalled, 30)));
    assert_eq!(verdict(End::Exact, 1e-6, Some(0.2)), Some((Pace::Stalled, 30)));
    assert_eq!(verdict(End::Blocked, 0.0, Some(0.2)), Some((Pace::Stalled, 1)));
}

#[test]
fn solves_that_end_at_their_limit_show_no_minimum() {
    assert_eq!(verdict(End::Damped, 1e-9, None), Some((Pace::Stalled, 30)));
    assert_eq!(verdict(End::Blocked, 0.0, None), Some((Pace::Stalled, 1)));
}

#[test]
fn a_restart_and_a_gain_beside_the_steps_put_the_verdict_off() {
    let (params, step) =
        (Params::default(), Step { end: End::Damped, promised: Some(0.0), ..Step::default() });
    for put_off in [|own: &mut Convergence| own.restart(), |own: &mut Convergence| own.credit(0.1)] {
        let mut convergence = Convergence::new(&params, 1e-3);
        (0..4).for_each(|_| assert_eq!(convergence.after(&step), Pace::Falling));
        put_off(&mut convergence);
        (0..4).for_each(|_| assert_eq!(convergence.after(&step), Pace::Falling));
        assert_eq!(convergence.after(&step), Pace::Settled);
    }
}
