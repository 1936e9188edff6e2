//! A figure as plain data, for Matplotlib to draw.

use ahb_report::draw::{Extent, Figure, Map, Panel};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// A dict for each panel or map, with the keys that `_drawing.py` reads.
pub fn panels<'py>(py: Python<'py>, figure: &Figure) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let curves = figure.panels.iter().map(|panel| of_curves(py, panel));
    curves.chain(figure.maps.iter().map(|map| of_map(py, map))).collect()
}

fn of_curves<'py>(py: Python<'py>, panel: &Panel) -> PyResult<Bound<'py, PyDict>> {
    let found = PyDict::new(py);
    found.set_item("title", &panel.title)?;
    for (name, extent) in ["x", "y"].into_iter().zip(panel.extents()) {
        let Extent { label, is_logarithmic, floor, limits } = extent;
        found.set_item(name, (label, is_logarithmic, floor, limits))?;
    }
    let curves = panel.series.iter().map(|series| {
        let points = series.points.iter().flat_map(|&(x, y)| [x, y]);
        let band = series.band.iter().flat_map(|&(_, low, high)| [low, high]);
        (&series.label, PyArray1::from_iter(py, points), PyArray1::from_iter(py, band))
    });
    found.set_item("curves", curves.collect::<Vec<_>>())?;
    Ok(found)
}

fn of_map<'py>(py: Python<'py>, map: &Map) -> PyResult<Bound<'py, PyDict>> {
    let found = PyDict::new(py);
    found.set_item("title", &map.title)?;
    found.set_item("measure", format!("{}: {}", map.method, map.measure))?;
    found.set_item("range", map.range)?;
    found.set_item("best", map.best)?;
    let rows = map.rows.iter().map(|row| {
        let cells = row.cells.iter().flat_map(|cell| [cell.edges[0], cell.edges[1], cell.level]);
        (&row.beta, PyArray1::from_iter(py, cells))
    });
    found.set_item("rows", rows.collect::<Vec<_>>())?;
    Ok(found)
}
