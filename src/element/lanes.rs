//! One number for each of several elements, in the widest registers that the processor has.
//!
//! Kernels are written once over [`Lanes`]. `f64` is the one-lane case, which tests take as the
//! reference. Everything between [`Width::run`] and the arithmetic must be `#[inline(always)]`, or
//! it is compiled without the instructions that were detected.

use fearless_simd::{Level, prelude::*};
use std::f64::consts::{LN_2, LOG2_E, SQRT_2};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};
use std::sync::LazyLock;

/// The most lanes of any processor.
pub const MAX_LANES: usize = 8;

/// Adding 2⁵² to a small whole number puts it in the low bits.
const SHIFT: f64 = (1u64 << 52) as f64;

/// k!
pub const FACTORIALS: [f64; 24] = {
    let (mut all, mut k) = ([1.0; 24], 1);
    while k < all.len() {
        all[k] = all[k - 1] * k as f64;
        k += 1;
    }
    all
};

/// Arithmetic on one `f64` in each lane.
pub trait Lanes:
    Copy
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
    + AddAssign
{
    const LEN: usize;

    /// `value` in every lane. `self` only shows that the instructions exist.
    fn splat(self, value: f64) -> Self;
    fn lanes(&self) -> &[f64];
    fn lanes_mut(&mut self) -> &mut [f64];
    /// self · a + b
    fn fma(self, a: Self, b: Self) -> Self;
    fn root(self) -> Self;
    fn magnitude(self) -> Self;
    /// `then` where self < bound, and `otherwise` elsewhere, NaN included.
    fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self;
    fn any_below(self, bound: Self) -> bool;
    /// The bits moved up by 52 places.
    fn low_bits_to_exponent(self) -> Self;
    /// 2⁵² plus the biased exponent, and the mantissa in [1, 2).
    fn exponent_and_mantissa(self) -> (Self, Self);
    /// Runs `work` as a function of its own, with these lanes' instructions.
    fn apart<R>(self, work: impl FnOnce() -> R) -> R;

    #[inline(always)]
    fn inverse(self) -> Self {
        self.splat(1.0) / self
    }

    #[inline(always)]
    fn at_least(self, floor: Self) -> Self {
        self.if_below(floor, floor, self)
    }

    #[inline(always)]
    fn at_most(self, ceiling: Self) -> Self {
        ceiling.if_below(self, ceiling, self)
    }

    /// Σ_k c(k) selfᵏ, to `terms` terms. It is summed as four interleaved polynomials, since Horner's one long chain
    /// would keep the processor waiting.
    #[inline(always)]
    fn polynomial(self, terms: usize, c: impl Fn(usize) -> f64) -> Self {
        let (square, mut parts) = (self * self, [self; 4]);
        for (k, part) in parts.iter_mut().enumerate() {
            let last = (terms - 1 - k) / 4;
            *part = self.splat(c(4 * last + k));
            for j in (0..last).rev() {
                *part = part.fma(square * square, self.splat(c(4 * j + k)));
            }
        }
        parts[3].fma(self, parts[2]).fma(square, parts[1].fma(self, parts[0]))
    }

    /// Σ_k selfᵏ · first!/(first + k)!, to `terms` terms, which are at least four.
    #[inline(always)]
    fn exp_series(self, first: usize, terms: usize) -> Self {
        self.polynomial(
            terms,
            #[inline(always)]
            |k| FACTORIALS[first] / FACTORIALS[first + k],
        )
    }

    /// eˣ, with x held within ±700.
    #[inline(always)]
    fn exponential(self) -> Self {
        const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xffff);
        const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
        let x = self.at_least(self.splat(-700.0)).at_most(self.splat(700.0));
        let biased = x * LOG2_E + (SHIFT + 1023.0);
        let n = biased + -(SHIFT + 1023.0);
        (x - n * LN_2_HIGH - n * LN_2_LOW).exp_series(0, 14) * biased.low_bits_to_exponent()
    }

    /// ln x for positive x, from the series of 2 artanh((m − 1)/(m + 1)) in the mantissa m.
    #[inline(always)]
    fn logarithm(self) -> Self {
        let (biased, m) = self.exponent_and_mantissa();
        let exponent = biased + -(SHIFT + 1023.0);
        let split = self.splat(SQRT_2);
        let (exponent, m) = (m.if_below(split, exponent, exponent + 1.0), m.if_below(split, m, m * 0.5));
        let s = (m + -1.0) / (m + 1.0);
        let sum = (s * s).polynomial(
            11,
            #[inline(always)]
            |k| 2.0 / (2 * k + 1) as f64,
        );
        sum.fma(s, exponent * LN_2)
    }
}

/// One lane of each value.
#[inline(always)]
pub fn lane_of<V: Lanes, const N: usize>(values: &[V; N], lane: usize) -> [f64; N] {
    let mut one = [0.0; N];
    for k in 0..N {
        one[k] = values[k].lanes()[lane];
    }
    one
}

/// Sets one lane of the first values.
#[inline(always)]
pub fn set_lane<V: Lanes>(values: &mut [V], lane: usize, one: &[f64]) {
    for (value, x) in values.iter_mut().zip(one) {
        value.lanes_mut()[lane] = *x;
    }
}

/// The first `used` values of each lane's row, and zeros. They meet in registers, where [`set_lane`] goes through memory.
#[inline(always)]
pub fn gather<'a, V: Lanes, const N: usize>(
    zero: V,
    used: usize,
    row: impl Fn(usize) -> &'a [f64],
) -> [V; N] {
    let mut rows = [&[][..]; MAX_LANES];
    for lane in 0..V::LEN {
        rows[lane] = &row(lane)[..used];
    }
    let mut values = [zero; N];
    for k in 0..used {
        let mut value = zero;
        for lane in 0..V::LEN {
            value.lanes_mut()[lane] = rows[lane][k];
        }
        values[k] = value;
    }
    values
}

/// Work that can be done at any width.
pub trait Kernel {
    type Output;
    fn run<V: Lanes>(self, zero: V) -> Self::Output;
}

/// The instructions to run kernels with; the default is plain `f64`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Width(Option<Level>);

impl Width {
    /// AVX-512, AVX2 or NEON if the processor has it, and no more lanes than the variable `RADAPT_LANES` says.
    pub fn widest() -> Self {
        static WIDEST: LazyLock<Width> = LazyLock::new(|| {
            let most = std::env::var("RADAPT_LANES").ok().and_then(|lanes| lanes.parse().ok());
            let all = Width::all();
            all.iter().copied().rfind(|width| width.lanes() <= most.unwrap_or(MAX_LANES)).unwrap_or(all[0])
        });
        *WIDEST
    }

    /// Every width that this processor and this build have, ascending.
    pub fn all() -> Vec<Self> {
        let mut all = Vec::from_iter(cfg!(not(without_scalar)).then(Self::default));
        #[cfg(all(target_arch = "x86_64", not(without_avx2)))]
        all.extend(Level::new().as_avx2().map(|avx2| Self(Some(Level::Avx2(avx2)))));
        all.push(Self(Some(Level::new())));
        all.dedup_by_key(|width| width.lanes());
        all
    }

    /// How many cells a kernel takes at a time.
    pub fn lanes(self) -> usize {
        struct Count;
        impl Kernel for Count {
            type Output = usize;
            fn run<V: Lanes>(self, _: V) -> usize {
                V::LEN
            }
        }
        self.run(Count)
    }

    /// Runs the kernel on lanes of this width.
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[cfg(all(target_arch = "x86_64", not(without_avx512)))]
        if let Some(simd) = self.0.and_then(Level::as_avx512) {
            return Wide::run(simd, kernel);
        }
        #[cfg(all(target_arch = "x86_64", not(without_avx2)))]
        if let Some(simd) = self.0.and_then(Level::as_avx2) {
            return Wide::run(simd, kernel);
        }
        #[cfg(target_arch = "aarch64")]
        if let Some(simd) = self.0.and_then(Level::as_neon) {
            return Wide::run(simd, kernel);
        }
        if cfg!(without_scalar) {
            panic!(
                "this build of radapt is for a processor with wider lanes; build it again without RADAPT_NATIVE"
            );
        }
        kernel.run(0.0)
    }
}

/// Method definitions that are all `#[inline(always)]`.
macro_rules! inlined {
    ($($method:item)*) => { $(#[inline(always)] $method)* };
}

impl Lanes for f64 {
    const LEN: usize = 1;

    inlined! {
        fn splat(self, value: f64) -> Self { value }
        fn lanes(&self) -> &[f64] { std::slice::from_ref(self) }
        fn lanes_mut(&mut self) -> &mut [f64] { std::slice::from_mut(self) }
        fn fma(self, a: Self, b: Self) -> Self { self * a + b }
        fn root(self) -> Self { self.sqrt() }
        fn magnitude(self) -> Self { self.abs() }
        fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
            if self < bound { then } else { otherwise }
        }
        fn any_below(self, bound: Self) -> bool { self < bound }
        fn low_bits_to_exponent(self) -> Self { f64::from_bits(self.to_bits() << 52) }
        fn exponent_and_mantissa(self) -> (Self, Self) {
            let bits = self.to_bits();
            (f64::from_bits(bits >> 52 | SHIFT.to_bits()), f64::from_bits(bits << 12 >> 12 | 1f64.to_bits()))
        }
    }

    // Inlined at each of its calls, the work would make functions that take minutes to compile.
    #[inline(never)]
    fn apart<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
}

#[derive(Clone, Copy)]
struct Wide<S: Simd>(S::f64s);

impl<S: Simd> Wide<S> {
    fn run<K: Kernel>(simd: S, kernel: K) -> K::Output {
        simd.vectorize(
            #[inline(always)]
            || kernel.run(Self(S::f64s::splat(simd, 0.0))),
        )
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $other:ty, $b:ident => $value:expr;)*) => { $(
        impl<S: Simd> $name<$other> for Wide<S> {
            type Output = Self;
            inlined! { fn $method(self, $b: $other) -> Self { Self(self.0.$method($value)) } }
        }
    )* };
}

operators! {
    Add add Self, b => b.0;
    Sub sub Self, b => b.0;
    Mul mul Self, b => b.0;
    Div div Self, b => b.0;
    Add add f64, b => b;
    Mul mul f64, b => b;
}

impl<S: Simd> Neg for Wide<S> {
    type Output = Self;
    inlined! { fn neg(self) -> Self { Self(-self.0) } }
}

impl<S: Simd> AddAssign for Wide<S> {
    inlined! { fn add_assign(&mut self, b: Self) { self.0 += b.0 } }
}

impl<S: Simd> Lanes for Wide<S> {
    const LEN: usize = S::f64s::LEN;

    inlined! {
        fn splat(self, value: f64) -> Self { Self(S::f64s::splat(self.0.token(), value)) }
        fn lanes(&self) -> &[f64] { self.0.as_slice() }
        fn lanes_mut(&mut self) -> &mut [f64] { self.0.as_mut_slice() }
        fn fma(self, a: Self, b: Self) -> Self { Self(self.0.mul_add(a.0, b.0)) }
        fn root(self) -> Self { Self(self.0.sqrt()) }
        fn magnitude(self) -> Self { Self(self.0.abs()) }
        fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
            Self(self.0.simd_lt(bound.0).select(then.0, otherwise.0))
        }
        fn any_below(self, bound: Self) -> bool { self.0.simd_lt(bound.0).any_true() }
        fn low_bits_to_exponent(self) -> Self { Self(S::f64s::from_bits(self.0.to_bits() << 52)) }
        fn exponent_and_mantissa(self) -> (Self, Self) {
            let bits = self.0.to_bits();
            let (exponent, mantissa) = (bits >> 52 | SHIFT.to_bits(), bits << 12 >> 12 | 1f64.to_bits());
            (Self(S::f64s::from_bits(exponent)), Self(S::f64s::from_bits(mantissa)))
        }
        fn apart<R>(self, work: impl FnOnce() -> R) -> R { self.0.token().vectorize(work) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct ExpAndLog(f64);

    impl Kernel for ExpAndLog {
        type Output = [f64; 2];
        fn run<V: Lanes>(self, zero: V) -> [f64; 2] {
            [
                zero.splat(self.0).exponential().lanes()[V::LEN - 1],
                zero.splat(self.0.exp()).logarithm().lanes()[0],
            ]
        }
    }

    #[test]
    fn exp_and_log_are_right_to_rounding_at_every_width() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in Width::all() {
            for _ in 0..2000 {
                let x = (2.0 * random.f64() - 1.0).powi(5) * 600.0;
                let [exp, log] = width.run(ExpAndLog(x));
                assert!((exp / x.exp() - 1.0).abs() < 1e-15, "exp {x}");
                assert!((log - x.exp().ln()).abs() <= 1e-15 * x.abs().max(1e-3), "log {x}");
            }
        }
    }
}
