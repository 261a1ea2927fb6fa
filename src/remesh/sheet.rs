//! The sheets of a metric: the surfaces across which it is finest.

use radapt_element::small::{self, Matrix};
use serde::{Deserialize, Serialize};

/// The direction in which a metric is finest.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Sheet {
    pub normal: [f32; 3],
    /// From 0 where another direction is about as fine, to 1.
    pub thinness: f32,
}

impl Sheet {
    pub fn of<const D: usize>(metric: &Matrix<f64, D>) -> Self {
        let unit = small::scaled(metric, (0..D).map(|k| metric[k][k]).sum::<f64>().recip());
        let mut power = unit;
        for _ in 0..3 {
            power = small::times_transposed(&power, &power);
        }
        let row = (1..D).fold(0, |best, k| if power[k][k] > power[best][best] { k } else { best });
        let normal = power[row].map(|entry| entry / small::dot(&power[row], &power[row]).sqrt());
        let greatest = small::dot(&normal, &small::apply(&unit, &normal));
        let next = (small::inner(&unit, &unit) - greatest * greatest).max(0.0).sqrt();
        let normal: [f64; 3] = small::resize(normal);
        Self {
            normal: normal.map(|entry| entry as f32),
            thinness: (1.0 - 2.0 * next / greatest).max(0.0) as f32,
        }
    }
}
