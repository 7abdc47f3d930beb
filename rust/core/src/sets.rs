//! Sets of columns as sorted lists, and the connected components of a graph.

/// The places below `count` that are `wanted`.
pub(crate) fn those(count: usize, wanted: impl Fn(usize) -> bool) -> Vec<usize> {
    (0..count).filter(|&at| wanted(at)).collect()
}

pub(crate) fn distinct(members: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut members = Vec::from_iter(members);
    members.sort_unstable();
    members.dedup();
    members
}

pub(crate) fn union(one: &[usize], other: &[usize]) -> Vec<usize> {
    distinct(one.iter().chain(other).copied())
}

pub(crate) fn without(all: &[usize], removed: &[usize]) -> Vec<usize> {
    all.iter().copied().filter(|member| !removed.contains(member)).collect()
}

/// Where each of some members stands in a sorted set that holds them.
pub(crate) fn places(members: &[usize], set: &[usize]) -> Vec<usize> {
    members.iter().map(|member| set.partition_point(|other| other < member)).collect()
}

pub(crate) fn pick<T: Clone>(values: &[T], places: &[usize]) -> Vec<T> {
    places.iter().map(|&at| values[at].clone()).collect()
}

/// The component of each of `count` nodes. Components are numbered by their first nodes.
pub(crate) fn components(
    count: usize,
    edges: impl IntoIterator<Item = (usize, usize)>,
) -> Vec<usize> {
    fn root(parents: &mut [usize], mut node: usize) -> usize {
        while parents[node] != node {
            parents[node] = parents[parents[node]];
            node = parents[node];
        }
        node
    }
    let mut parents = Vec::from_iter(0..count);
    for (one, other) in edges {
        let (one, other) = (root(&mut parents, one), root(&mut parents, other));
        parents[one.max(other)] = one.min(other);
    }
    let roots = Vec::from_iter((0..count).map(|node| root(&mut parents, node)));
    places(&roots, &those(count, |node| roots[node] == node))
}

/// All pairs of different places below `count`, the lesser first.
pub(crate) fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..count).flat_map(move |one| (one + 1..count).map(move |other| (one, other)))
}

/// Edges that link all places with the same label.
pub(crate) fn linked_by(labels: &[usize]) -> Vec<(usize, usize)> {
    let sets = members(labels);
    labels.iter().enumerate().map(|(at, &label)| (at, sets[label][0])).collect()
}

/// The number of labels, which are counted from 0.
pub(crate) fn count_of(labels: &[usize]) -> usize {
    labels.iter().max().map_or(0, |last| last + 1)
}

/// The members of each label.
pub(crate) fn members(labels: &[usize]) -> Vec<Vec<usize>> {
    let mut members = vec![vec![]; count_of(labels)];
    labels.iter().enumerate().for_each(|(at, &label)| members[label].push(at));
    members
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_are_numbered_by_their_first_nodes() {
        let labels = components(6, [(5, 3), (4, 1), (3, 0)]);
        assert_eq!(labels, [0, 1, 2, 0, 1, 0]);
        assert_eq!(members(&labels), [vec![0, 3, 5], vec![1, 4], vec![2]]);
    }
}
