//! Indexing, by position and by label.

use super::Elaborator;
use super::keys::Keys;
use crate::check::algebra::{Fault, Outcome, Pick, Quantity, describe, fail_with, limits};
use crate::diagnostic::Span;
use crate::labels::{ABSENT, Axes, Axis, IndexSet, Label};
use crate::linalg::Shape;
use crate::syntax::ast::{Expr, ExprKind, Index};

/// An evaluated index, or `None` for `:`, and where it is written.
type Given = (Option<Keys>, Span);

impl<'p> Elaborator<'p> {
    pub(super) fn index(&mut self, base: &'p Expr, indices: &'p [Index]) -> Outcome<Quantity> {
        // A name from an outer family is indexed in place, not first copied for each inner member.
        let (value, owners) = match &base.kind {
            ExprKind::Name(name) if self.recorder.is_none() => self.look_up(name).map_err(|f| f.or_at(base.span))?,
            _ => (self.evaluate(base)?, None),
        };
        let has_labels = |index: &Index| matches!(index, Index::At(at) if self.has_labels(at));
        // The standard library counts positions, whatever it is given.
        let is_counted = self.library_call.is_some() && value.axes.as_ref().is_none_or(|axes| axes.len() <= 2);
        if is_counted || value.axes.is_none() && !indices.iter().any(has_labels) {
            return self.index_by_position(&value, owners.as_deref(), base, indices);
        }
        let given = |index: &'p Index| match index {
            Index::All(span) => Ok((None, *span)),
            Index::At(at) => Ok((Some(self.constant_keys(at, "an index")?), at.span)),
        };
        let given = indices.iter().map(given).collect::<Outcome<Vec<Given>>>()?;
        self.index_by_label(&value, owners.as_deref(), base, given)
    }

    pub(super) fn index_by_position(
        &mut self,
        value: &Quantity,
        owners: Option<&[u32]>,
        base: &Expr,
        indices: &'p [Index],
    ) -> Outcome<Quantity> {
        let (rows, cols) = value.shape.dims();
        let (first, second) = match indices {
            [rows_index, cols_index] => {
                (self.pick(base, rows_index, rows, "rows")?, Some(self.pick(base, cols_index, cols, "columns")?))
            }
            [index] if !value.is_wide_and_tall() => (self.pick(base, index, value.size(), "entries")?, None),
            _ => return miscounted(value, base, indices.len()),
        };
        self.builder.index(value, owners, first, second)
    }

    fn pick(&mut self, base: &Expr, index: &'p Index, len: usize, things: &str) -> Outcome<Pick> {
        let Index::At(at) = index else { return Ok(Pick::all(len)) };
        Pick::new(&self.evaluate(at)?, len, things, || owner(base)).map_err(|fault| fault.or_at(at.span))
    }

    fn index_by_label(
        &mut self,
        value: &Quantity,
        owners: Option<&[u32]>,
        base: &Expr,
        given: Vec<Given>,
    ) -> Outcome<Quantity> {
        let mut axes = value.all_axes().to_vec();
        axes.resize(axes.len().max(2), 1.into());
        // A vector may be given no index for its one column, or a row for its one row.
        let idle = (0..2).rfind(|&at| axes.len() == 2 && axes[at] == 1.into());
        let busy: Vec<Axis> = (0..axes.len()).filter(|&at| Some(at) != idle).map(|at| axes[at].clone()).collect();
        if let [(Some(keys), span)] = &given[..]
            && keys.arity() > 1
            && keys.value.shape != Shape::Scalar
            && busy.len() > 1
        {
            return self.index_by_tuples(value, owners, base, keys, *span);
        }
        let groups = match (idle, share_out(&busy, &given)?) {
            (Some(idle), Some(mut groups)) => {
                groups.insert(idle, vec![(Some(Quantity::from(1.0).into()), base.span)]);
                Some(groups)
            }
            (Some(_), None) => share_out(&axes, &given)?,
            (None, groups) => groups,
        };
        let Some(groups) = groups else { return miscounted(value, base, given.len()) };
        let (mut picks, mut kept) = (Vec::new(), Vec::new());
        for (at, (axis, group)) in axes.iter().zip(groups).enumerate() {
            let span = group[0].1.to(group[group.len() - 1].1);
            let things = match (busy.len(), at) {
                (1, _) => "entries",
                (2, 0) => "rows",
                (2, _) => "columns",
                _ => "places on this axis",
            };
            let pick = match (&group[..], axis.labels()) {
                ([_, _, ..], Some(set)) => pick_tuples(set, &group),
                ([(Some(keys), _)], _) => pick_keys(axis, keys, things, base),
                _ => Ok(Pick::all(axis.size())),
            };
            let pick = pick.map_err(|fault| fault.or_at(span))?;
            kept.extend(pick.kept().map(|len| match &group[..] {
                [(None, _)] => axis.clone(),
                [(Some(keys), _)] => keys.whole().cloned().map_or(len.into(), Axis::from),
                _ => len.into(),
            }));
            picks.push(pick);
        }
        let cols = picks.pop();
        let rows = Pick::nested(picks, axes.iter().map(Axis::size))?;
        self.builder.index(value, owners, rows, cols)?.over(Axes::from_iter(kept))
    }

    /// `cost[roads]`: of a value with an axis for each part, one entry for each of a list of tuples.
    fn index_by_tuples(
        &mut self,
        value: &Quantity,
        owners: Option<&[u32]>,
        base: &Expr,
        keys: &Keys,
        span: Span,
    ) -> Outcome<Quantity> {
        if value.members.or(keys.value.members).is_some() {
            return Err(Fault::Uneven);
        }
        let count = keys.value.size();
        let each = Keys { value: keys.value.clone().regroup(Shape::Scalar, Some(count))?, set: keys.set.clone() };
        let entries = self.index_by_label(value, owners, base, vec![(Some(each), span)])?;
        entries.regroup(Shape::Vector(count), None)?.labelled(keys.value.axes.clone())
    }
}

/// The indices of each axis: one each, or else one for each part of their labels. `None` if they do not come out even.
fn share_out(axes: &[Axis], given: &[Given]) -> Outcome<Option<Vec<Vec<Given>>>> {
    let fits = |(axis, (keys, _)): (&Axis, &Given)| {
        keys.as_ref().is_none_or(|keys| keys.set.is_none() || keys.arity() == axis.arity())
    };
    if given.len() == axes.len() && axes.iter().zip(given).all(fits) {
        return Ok(Some(given.iter().map(|index| vec![index.clone()]).collect()));
    }
    let mut parts = Vec::new();
    for (keys, span) in given.iter().cloned() {
        match keys {
            Some(keys) if keys.arity() > 1 && keys.value.shape != Shape::Scalar => return Ok(None),
            Some(keys) => parts.extend(keys.parts()?.into_iter().map(|part| (Some(part), span))),
            None => parts.push((None, span)),
        }
    }
    let (is_even, mut parts) = (parts.len() == axes.iter().map(Axis::arity).sum::<usize>(), parts.into_iter());
    Ok(is_even.then(|| axes.iter().map(|axis| parts.by_ref().take(axis.arity()).collect()).collect()))
}

fn pick_keys(axis: &Axis, keys: &Keys, things: &str, base: &Expr) -> Outcome<Pick> {
    let places = match (axis.labels(), &keys.set) {
        (Some(set), own) if own.is_some() || set.reads_numbers() => keys.members_of(set)?,
        _ if keys.is_numeric() => {
            return Pick::new(&keys.clone().numbers("this")?, axis.size(), things, || owner(base));
        }
        (_, Some(own)) if own.name().is_some() && own.len() == axis.size() => keys.places()?,
        _ => {
            return fail_with(
                format!("the {things} of {} have no labels", owner(base)),
                "declare it over a set, as in `param cost[plants]`, or index it by position",
            );
        }
    };
    Pick::of(places, &keys.value)
}

/// The members of a set of tuples that have the given parts: one or, where a part is `:`, a list of them.
fn pick_tuples(set: &IndexSet, group: &[Given]) -> Outcome<Pick> {
    let fixed: Vec<(usize, &Keys)> =
        group.iter().enumerate().filter_map(|(part, (keys, _))| Some((part, keys.as_ref()?))).collect();
    let mut lists = Vec::new();
    for &(part, keys) in &fixed {
        if !keys.value.is_scalar() {
            return fail_with("a part of a tuple is one label or `:`", "to take several, write a family over the set");
        }
        let is_unknown = |label: &Label| (0..set.arity()).all(|part| set.part(part).find(label) == ABSENT);
        if let Some(label) = keys.literal().filter(|label| fixed.len() < group.len() && is_unknown(label)) {
            return Err(set.part(part).lacks(&label).into());
        }
        lists.push(keys.places_in(set.part(part))?);
    }
    let members = fixed.iter().find_map(|(_, keys)| keys.value.members);
    let of = |list: &[u32], member: usize| list[member.min(list.len() - 1)];
    let all = 0..members.unwrap_or(1);
    if fixed.len() == group.len() {
        let places: Vec<u32> = all.map(|member| set.with_parts(lists.iter().map(|list| of(list, member)))).collect();
        if let Some(member) = places.iter().position(|&place| place == ABSENT) {
            let part = |(_, keys): &(usize, &Keys)| Ok(keys.labels()?.swap_remove(member.min(keys.value.total() - 1)));
            return Err(set.lacks(&Label::Tuple(fixed.iter().map(part).collect::<Outcome<_>>()?)).into());
        }
        return Ok(Pick::listed(places, None, members));
    }
    let Some(&(leading, _)) = fixed.first() else { return Ok(Pick::all(set.len())) };
    let (mut places, mut len) = (Vec::new(), None);
    for member in all {
        let has_others = |&tuple: &u32| {
            fixed.iter().zip(&lists).all(|(&(part, _), list)| set.part_of(part, tuple) == of(list, member))
        };
        let before = places.len();
        places.extend(set.having(leading, &of(&lists[0], member)).iter().copied().filter(has_others));
        if *len.get_or_insert(places.len() - before) != places.len() - before {
            return Err(Fault::Uneven);
        }
        limits::check_entries(places.len() - before, members)?;
    }
    Ok(Pick::listed(places, Some(len.unwrap_or(0)), members))
}

fn owner(base: &Expr) -> String {
    if let ExprKind::Name(name) = &base.kind { format!("`{name}`") } else { "this value".into() }
}

fn miscounted(value: &Quantity, base: &Expr, given: usize) -> Outcome<Quantity> {
    match &value.axes {
        Some(axes) => {
            let wanted = if axes.arity() == 1 { "1 index".to_owned() } else { format!("{} indices", axes.arity()) };
            let message = format!("{} has the axes {}, so it takes {wanted}", owner(base), axes.written());
            fail_with(message, "give one for each axis, or for each part of its tuples; `:` takes them all")
        }
        None if given == 1 && value.is_wide_and_tall() => fail_with(
            format!("{} needs two indices", describe(value.shape)),
            "write `X[i, j]` for an entry, `X[i, :]` for a row, or `vec(X)[k]`",
        ),
        None => fail_with(
            format!("{} is {}, which does not take so many indices", owner(base), describe(value.shape)),
            "to pick several entries, list them: `x[[1, 3, 5]]`",
        ),
    }
}
