/// A batch of points of one dimension, stored one after another.
#[derive(Clone, Debug, PartialEq)]
pub struct Points {
    dimension: usize,
    /// Kept, since a division would be felt in each step of a small problem.
    count: usize,
    coordinates: Vec<f64>,
}

impl Points {
    /// `count` points at the origin.
    pub fn zeros(dimension: usize, count: usize) -> Self {
        Self { dimension, count, coordinates: vec![0.0; dimension * count] }
    }

    /// The number of coordinates of each point.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The number of points.
    #[inline]
    pub fn len(&self) -> usize {
        self.count
    }

    /// Whether there are no points.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.coordinates.is_empty()
    }

    /// Drops points from the end, or adds points at the origin. Keeps its memory.
    #[inline]
    pub fn resize(&mut self, count: usize) {
        self.count = count;
        self.coordinates.resize(self.dimension * count, 0.0);
    }

    /// Appends a point.
    ///
    /// # Panics
    /// If the point has another dimension.
    #[inline]
    pub fn push(&mut self, point: &[f64]) {
        assert_eq!(point.len(), self.dimension, "a point of another dimension");
        self.count += 1;
        self.coordinates.extend_from_slice(point);
    }

    /// The points, in order.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.coordinates.chunks_exact(self.dimension.max(1))
    }

    /// The points, in order, for writing.
    #[inline]
    pub fn iter_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [f64]> {
        self.coordinates.chunks_exact_mut(self.dimension.max(1))
    }

    /// All coordinates, point after point.
    #[inline]
    pub fn as_slice(&self) -> &[f64] {
        &self.coordinates
    }

    /// All coordinates, point after point, for writing.
    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [f64] {
        &mut self.coordinates
    }
}
