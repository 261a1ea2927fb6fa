//! Moving fields between one rank and slices, as their mesh moves. Everything here is collective.

use super::Field;
use crate::mesh::distribute::spread;
use crate::ranks::share;
use radapt_partition::Team;

impl Field {
    /// Even slices of the fields that the root holds. The other ranks give none.
    pub fn scatter(team: &Team, whole: Vec<Self>) -> Vec<Self> {
        let bare: Vec<Self> = whole.iter().map(|field| field.with_values(Vec::new())).collect();
        let bare = share(team, 0, Some(bare)).expect("a field's time is finite, so JSON holds it");
        let mut fields = if team.is_root() { whole } else { bare };
        for field in &mut fields {
            field.values = spread(team, std::mem::take(&mut field.values), field.row_width());
        }
        fields
    }

    /// The whole field on the root, and no values elsewhere.
    pub fn gather(&self, team: &Team) -> Self {
        self.with_values(team.gather(self.values.clone()))
    }
}
