//! A cell's shape, and how simple its map is.

use radapt_element::shape::Shape;

/// The simplest map that puts a cell's nodes where they are, to rounding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Affine,
    /// That of degree 1, which only on a simplex is always affine.
    Straight,
    Curved,
}

/// A cell's shape and form, in one byte.
#[derive(Clone, Copy, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Kind(u8);

impl Kind {
    #[inline(always)]
    pub const fn new(shape: Shape, form: Form) -> Self {
        Self((form as u8) << 3 | shape as u8)
    }

    #[inline(always)]
    pub fn shape(self) -> Shape {
        Shape::ALL[usize::from(self.0 & 7)]
    }

    #[inline(always)]
    pub fn form(self) -> Form {
        match self.0 >> 3 {
            0 => Form::Affine,
            1 => Form::Straight,
            _ => Form::Curved,
        }
    }
}
