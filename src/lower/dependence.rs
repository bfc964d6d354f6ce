//! Which rows depend on which variables, through panels, stages and atoms.

use super::Problem;

impl Problem {
    /// For each row, whether it depends on any of some variables.
    pub fn rows_reading(&self, variables: &[usize]) -> Vec<bool> {
        let (mut slots, mut outputs) = (vec![false; self.basis.slots()], vec![false; self.outputs()]);
        variables.iter().for_each(|&j| slots[j] = true);
        for (own, read) in self.basis.links() {
            let is_reached = read.iter().any(|&slot| slots[slot as usize]);
            slots[own].fill(is_reached);
        }
        let mut rows: Vec<bool> =
            (0..self.rows()).map(|row| self.linear.row(row).any(|(slot, _)| slots[slot])).collect();
        for block in &self.blocks {
            block.rows.clone().for_each(|row| rows[row] |= self.nested.row(row).any(|(output, _)| outputs[output]));
            for (group, output) in block.outputs.clone().enumerate() {
                outputs[output] = block.group(group).any(|row| rows[row]);
            }
        }
        rows
    }

    /// For each variable, whether any of some rows depends on it.
    pub fn variables_feeding(&self, rows: &[usize]) -> Vec<bool> {
        let (mut slots, mut outputs) = (vec![false; self.basis.slots()], vec![false; self.outputs()]);
        let mut visit = |row: usize, outputs: &mut [bool]| {
            self.linear.row(row).for_each(|(slot, _)| slots[slot] = true);
            self.nested.row(row).for_each(|(output, _)| outputs[output] = true);
        };
        rows.iter().for_each(|&row| visit(row, &mut outputs));
        for block in self.blocks.iter().rev().filter(|block| !block.is_constraint()) {
            for (group, output) in block.outputs.clone().enumerate() {
                if outputs[output] {
                    block.group(group).for_each(|row| visit(row, &mut outputs));
                }
            }
        }
        for (own, read) in self.basis.links().rev() {
            if slots[own].contains(&true) {
                read.iter().for_each(|&slot| slots[slot as usize] = true);
            }
        }
        slots.truncate(self.variables());
        slots
    }
}
