use super::*;
use crate::{Goal, Settings};
use radapt_partition::testing::on_ranks;

#[test]
fn settings_are_set_by_name_or_left_as_they_were() {
    let mut settings = Settings::default();
    let given: [(&str, &[&str]); 6] = [
        ("objective", &["size-shape"]),
        ("untangle", &["false"]),
        ("cad_scale", &["1e-3"]),
        ("periodic", &["a", "b", "1", "2"]),
        ("max_iterations", &["7"]),
        ("checkpoint", &["state.h5"]),
    ];
    given.iter().for_each(|(name, words)| settings.set(name, words).unwrap());
    let wanted = Settings {
        objective: Goal::SizeShape,
        untangle: false,
        cad_scale: Some(1e-3),
        periodic: vec![["a".into(), "b".into()], ["1".into(), "2".into()]],
        max_iterations: 7,
        checkpoint: Some("state.h5".into()),
        ..Settings::default()
    };
    for (name, word, message) in [
        ("objective", "size", "takes shape or size-shape, not \"size\""),
        ("max_iterations", "-1", "takes a count"),
        ("periodic", "a", "takes pairs of tags"),
        ("exponent", "0.5", "not from 1 to 32"),
        ("time_limit", "-1", "not a number of seconds"),
        ("checkpoint_interval", "NaN", "not a number of seconds"),
        ("curving", "true", "the setting curving is none of objective"),
    ] {
        let error = settings.set(name, &[word]).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    assert_eq!(settings, wanted);
}

#[test]
fn a_panic_on_one_rank_is_an_error_on_all() {
    on_ranks(&[2], |team| {
        drop(std::panic::take_hook());
        let mut session = Session::new(team.communicator()).unwrap();
        let result =
            caught_on_ranks(&mut session, |_| if team.is_root() { Ok(()) } else { panic!("on purpose") });
        assert_eq!(result.unwrap_err().to_string(), "radapt: internal error: on purpose");
    });
}
