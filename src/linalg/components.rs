//! The connected components of a graph, by union–find.

pub struct Components(Vec<u32>);

impl Components {
    pub fn new(len: usize) -> Self {
        Self((0..len as u32).collect())
    }

    /// The member that stands for a member's component.
    #[inline]
    pub fn root(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            self.0[member as usize] = self.0[self.0[member as usize] as usize];
            member = self.0[member as usize];
        }
        member
    }

    /// Puts some members in one component, and returns its root if there are any.
    pub fn join(&mut self, mut members: impl Iterator<Item = u32>) -> Option<u32> {
        let first = self.root(members.next()?);
        for member in members {
            if self.0[member as usize] != first {
                let other = self.root(member);
                self.0[other as usize] = first;
            }
        }
        Some(first)
    }
}
