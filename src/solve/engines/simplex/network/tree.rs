//! The primal simplex method on a spanning tree, for the cheapest flow that carries each node's supply away.
//!
//! The first tree is a star of dear artificial arcs. Arcs are priced a block at a time (Grigoriadis), and the arc that
//! leaves is chosen so that flow can always be sent towards the root, which rules out cycling (Cunningham).

const NONE: u32 = u32::MAX;

/// A sum is known to this share of its terms.
const ROUNDING: f64 = 1e-13;

#[derive(Clone, Copy)]
struct Arc {
    tail: u32,
    head: u32,
    cost: f64,
}

/// A node's place in the tree. `arc` joins it to its parent.
#[derive(Clone, Copy)]
struct Node {
    parent: u32,
    arc: u32,
    /// Whether that arc points at the parent.
    is_up: bool,
    depth: u32,
    child: u32,
    /// Its neighbours among its parent's children.
    before: u32,
    after: u32,
}

/// The last node is the root.
pub struct Flow {
    pub supply: Vec<f64>,
    pub amount: Vec<f64>,
    arcs: Vec<Arc>,
    capacity: Vec<f64>,
    /// 1 for an arc outside the tree that is empty, −1 for one that is full, and 0 for one inside.
    way: Vec<i8>,
    nodes: Vec<Node>,
    potential: Vec<f64>,
    /// The arcs that are not artificial, and the next of them to be priced.
    real: usize,
    next: usize,
    /// The arcs and nodes visited.
    work: usize,
}

impl Flow {
    pub fn new(nodes: usize, arcs: usize) -> Self {
        let alone = Node { parent: NONE, arc: NONE, is_up: true, depth: 0, child: NONE, before: NONE, after: NONE };
        Self {
            supply: vec![0.0; nodes],
            amount: Vec::new(),
            arcs: Vec::with_capacity(arcs + nodes),
            capacity: Vec::with_capacity(arcs + nodes),
            way: Vec::new(),
            nodes: vec![alone; nodes],
            potential: vec![0.0; nodes],
            real: 0,
            next: 0,
            work: 0,
        }
    }

    pub fn push(&mut self, (tail, head): (usize, usize), cost: f64, capacity: f64) {
        self.arcs.push(Arc { tail: tail as u32, head: head as u32, cost });
        self.capacity.push(capacity);
    }

    /// The reduced cost of an arc, or zero if that is only rounding.
    pub fn reduced(&self, tail: usize, head: usize, cost: f64) -> f64 {
        let (from, to) = (self.potential[tail], self.potential[head]);
        Some(cost + from - to).filter(|slope| slope.abs() > ROUNDING * (from.abs() + to.abs())).unwrap_or(0.0)
    }

    /// Fails if no flow is feasible or cheapest, or if the tree is so deep that a factorisation would do better.
    pub fn solve(&mut self, may_go_on: &mut dyn FnMut() -> bool) -> Option<()> {
        let root = self.nodes.len() - 1;
        let dear = (root + 1) as f64 * self.arcs.iter().fold(1e-100, |most: f64, arc| most.max(arc.cost.abs()));
        self.real = self.arcs.len();
        (self.amount, self.way) = (vec![0.0; self.real], vec![1; self.real]);
        for node in 0..root {
            let is_up = self.supply[node] >= 0.0;
            self.push(if is_up { (node, root) } else { (root, node) }, dear, f64::INFINITY);
            self.amount.push(self.supply[node].abs());
            self.way.push(0);
            self.hang(node as u32, root as u32, (self.real + node) as u32, is_up);
        }
        self.improve(may_go_on)?;
        let total: f64 = self.supply.iter().map(|supply| supply.abs()).sum();
        self.amount[self.real..].iter().all(|&amount| amount <= 1e-9 * total).then_some(())?;
        // The artificial arcs that are left are shut and made free, so that their cost takes no digits from the potentials.
        for arc in self.real..self.arcs.len() {
            (self.arcs[arc].cost, self.capacity[arc], self.amount[arc]) = (0.0, 0.0, 0.0);
        }
        self.improve(may_go_on)?;
        self.rebalance();
        Some(())
    }

    /// Pivots until no arc gains.
    fn improve(&mut self, may_go_on: &mut dyn FnMut() -> bool) -> Option<()> {
        /// About the work of an interior-point solve, for each arc, if its factors do not fill in.
        const PASSES: usize = 800;
        // Pivots between two looks at the clock and the budget.
        let stretch = 1024.max(self.nodes.len() / 16);
        loop {
            self.settle(self.nodes.len() as u32 - 1);
            let (least, before) = (ROUNDING * crate::linalg::norm_inf(&self.potential), self.work);
            for _ in 0..stretch {
                let Some(arc) = self.price(least) else { return Some(()) };
                self.pivot(arc)?;
            }
            // Each artificial arc that still has flow will need a pivot, at the price of the last few.
            let outstanding = self.amount[self.real..].iter().filter(|&&amount| amount > 0.0).count();
            let price = (self.work - before) / stretch;
            (self.work + outstanding * price < PASSES * self.arcs.len() && may_go_on()).then_some(())?;
        }
    }

    /// The arc that gains most in the next block in which one gains more than `least`.
    fn price(&mut self, least: f64) -> Option<usize> {
        let (block, mut best, mut left) = (self.real.isqrt().max(10), (-least, None), self.real);
        while left > 0 && best.1.is_none() {
            let arcs = self.next..self.real.min(self.next + block.min(left));
            (left, self.next, self.work) = (left - arcs.len(), arcs.end % self.real, self.work + arcs.len());
            for ((arc, &way), number) in self.arcs[arcs.clone()].iter().zip(&self.way[arcs.clone()]).zip(arcs) {
                let slope = arc.cost + self.potential[arc.tail as usize] - self.potential[arc.head as usize];
                if f64::from(way) * slope < best.0 {
                    best = (f64::from(way) * slope, Some(number));
                }
            }
        }
        best.1
    }

    /// Sends flow round the cycle that an arc closes. Fails if nothing limits it.
    fn pivot(&mut self, entering: usize) -> Option<()> {
        let (Arc { tail, head, .. }, way) = (self.arcs[entering], self.way[entering]);
        // The flow comes down the tree to the first of these, and goes up from the second.
        let ends = if way > 0 { [tail, head] } else { [head, tail] };
        let (mut at, mut tightest) = (ends, [(f64::INFINITY, NONE); 2]);
        while at[0] != at[1] {
            let side = usize::from(self.nodes[at[1] as usize].depth > self.nodes[at[0] as usize].depth);
            let node = self.nodes[at[side] as usize];
            let (amount, capacity) = (self.amount[node.arc as usize], self.capacity[node.arc as usize]);
            let room = if node.is_up == (side == 1) { capacity - amount } else { amount }.max(0.0);
            // Of equals, the last on the way round from the top leaves.
            if room < tightest[side].0 || side == 1 && room == tightest[side].0 {
                tightest[side] = (room, at[side]);
            }
            (at[side], self.work) = (node.parent, self.work + 4);
        }
        let own = self.capacity[entering];
        let step = Some(own.min(tightest[0].0).min(tightest[1].0)).filter(|step| step.is_finite())?;
        for side in (0..2).filter(|_| step > 0.0) {
            let mut node = ends[side];
            while node != at[0] {
                let Node { parent, arc, is_up, .. } = self.nodes[node as usize];
                self.amount[arc as usize] += if is_up == (side == 1) { step } else { -step };
                node = parent;
            }
        }
        self.amount[entering] += f64::from(way) * step;
        let side = usize::from(tightest[1].0 == step);
        if side == 0 && own == step {
            self.way[entering] = -way;
            return Some(());
        }
        let Node { arc: leaving, is_up, .. } = self.nodes[tightest[side].1 as usize];
        let (leaving, is_full) = (leaving as usize, is_up == (side == 1));
        (self.amount[leaving], self.way[leaving]) = if is_full { (self.capacity[leaving], -1) } else { (0.0, 1) };
        self.way[entering] = 0;
        // The path from the entering arc to the leaving one is turned over.
        let (mut node, mut parent, mut arc, mut is_up) =
            (ends[side], ends[1 - side], entering as u32, ends[side] == tail);
        while arc as usize != leaving {
            let old = self.nodes[node as usize];
            self.hang(node, parent, arc, is_up);
            (node, parent, arc, is_up) = (old.parent, node, old.arc, !old.is_up);
        }
        self.settle(ends[side]);
        Some(())
    }

    /// Moves a node, with its subtree, under a new parent.
    fn hang(&mut self, node: u32, parent: u32, arc: u32, is_up: bool) {
        let old = self.nodes[node as usize];
        if old.after != NONE {
            self.nodes[old.after as usize].before = old.before;
        }
        if old.before != NONE {
            self.nodes[old.before as usize].after = old.after;
        } else if old.parent != NONE {
            self.nodes[old.parent as usize].child = old.after;
        }
        let after = std::mem::replace(&mut self.nodes[parent as usize].child, node);
        if after != NONE {
            self.nodes[after as usize].before = node;
        }
        self.nodes[node as usize] = Node { parent, arc, is_up, before: NONE, after, ..old };
    }

    /// The node that follows in a walk that meets parents before their children, within the subtree of `top`.
    #[inline]
    fn successor(&self, mut node: u32, top: u32) -> Option<u32> {
        let mut next = self.nodes[node as usize].child;
        while next == NONE && node != top {
            Node { after: next, parent: node, .. } = self.nodes[node as usize];
        }
        (next != NONE).then_some(next)
    }

    /// Works out the depths and the potentials in a subtree.
    fn settle(&mut self, top: u32) {
        let mut next = Some(top);
        while let Some(node) = next {
            let Node { parent, arc, is_up, .. } = self.nodes[node as usize];
            if parent != NONE {
                let cost = self.arcs[arc as usize].cost;
                self.potential[node as usize] = self.potential[parent as usize] + if is_up { -cost } else { cost };
                self.nodes[node as usize].depth = self.nodes[parent as usize].depth + 1;
            }
            (next, self.work) = (self.successor(node, top), self.work + 4);
        }
    }

    /// Works out the tree's flows afresh, without the rounding that the pivots have gathered.
    fn rebalance(&mut self) {
        let (root, mut excess) = (self.nodes.len() as u32 - 1, self.supply.clone());
        for (arc, amount) in self.arcs.iter().zip(&self.amount).zip(&self.way).filter(|e| *e.1 < 0).map(|e| e.0) {
            excess[arc.tail as usize] -= amount;
            excess[arc.head as usize] += amount;
        }
        let mut terms: Vec<f64> = excess.iter().map(|excess| excess.abs()).collect();
        let order: Vec<u32> = std::iter::successors(Some(root), |&node| self.successor(node, root)).collect();
        for node in order[1..].iter().rev().map(|&node| node as usize) {
            let Node { parent, arc, is_up, .. } = self.nodes[node];
            let amount = if is_up { excess[node] } else { -excess[node] };
            let is_near = |mark: &f64| (amount - mark).abs() <= 4.0 * f64::EPSILON * terms[node];
            self.amount[arc as usize] = [0.0, self.capacity[arc as usize]].into_iter().find(is_near).unwrap_or(amount);
            excess[parent as usize] += excess[node];
            terms[parent as usize] += terms[node];
        }
    }
}
