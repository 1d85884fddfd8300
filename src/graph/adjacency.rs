//! A list for each node, in two flat arrays.

/// Compressed rows: row `i` is `items[starts[i]..starts[i + 1]]`.
#[derive(Clone, Debug)]
pub(crate) struct Adjacency<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Adjacency<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy + Ord> Adjacency<T> {
    /// Groups `(row, item)` pairs into rows that are sorted and free of repeats.
    pub(crate) fn new(rows: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0u32; rows + 1];
        let Some((_, filler)) = pairs.clone().next() else {
            return Self { starts, items: Vec::new() };
        };
        pairs.clone().for_each(|(row, _)| starts[row + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let mut items = vec![filler; starts[rows] as usize];
        let mut ends = starts.clone();
        pairs.for_each(|(row, item)| {
            items[ends[row] as usize] = item;
            ends[row] += 1;
        });
        let mut kept = 0;
        for row in 0..rows {
            let range = starts[row] as usize..ends[row] as usize;
            items[range.clone()].sort_unstable();
            starts[row] = kept as u32;
            for at in range.clone() {
                if at == range.start || items[at] != items[kept - 1] {
                    items[kept] = items[at];
                    kept += 1;
                }
            }
        }
        starts[rows] = kept as u32;
        items.truncate(kept);
        Self { starts, items }
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> &[T] {
        &self.items[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    pub(crate) fn item_count(&self) -> usize {
        self.items.len()
    }
}
