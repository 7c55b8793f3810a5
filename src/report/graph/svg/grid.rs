//! Where the boxes and arrows of a graph go: a column for each thread, and a row for each of its events.
//!
//! No arrow crosses a box. One within a column bows out beside it, and one that passes a column runs
//! along the gap between two rows.

use super::super::{Graph, Relation};
use itertools::Itertools;
use std::collections::HashMap;

pub(super) const MARGIN: f64 = 16.0;
pub(super) const HEIGHT: f64 = 46.0;
/// The width of a character in a box.
pub(super) const CHARACTER: f64 = 7.4;
/// A longer line of text is cut short.
pub(super) const LONGEST: usize = 44;
const TOP: f64 = 44.0;
const ROW_GAP: f64 = 42.0;
const GUTTER: f64 = 120.0;

pub(super) type Point = (f64, f64);

/// A node's box.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell {
    column: usize,
    row: usize,
    pub left: f64,
    pub top: f64,
    pub width: f64,
}

/// An edge's curve.
pub(super) struct Arrow {
    /// As SVG's `d` attribute.
    pub path: String,
    pub tip: Point,
    /// The direction in which it arrives, as a unit vector.
    pub heading: Point,
    /// The middle of its label.
    pub label: Point,
}

pub(super) struct Grid {
    /// One for each node.
    pub cells: Vec<Cell>,
    /// Each column's heading and middle.
    pub headings: Vec<(String, f64)>,
    pub size: Point,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Side {
    Left,
    Right,
}

/// One end of one link. Ports are in the order of their other ends' rows, so that few arrows cross.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Port {
    other_row: usize,
    link: usize,
    end: usize,
}

impl Side {
    fn outwards(self) -> f64 {
        if self == Side::Left { -1.0 } else { 1.0 }
    }
}

impl Grid {
    pub fn new(graph: &Graph) -> Grid {
        let (mut cells, mut headings) = (vec![Cell::default(); graph.nodes.len()], Vec::new());
        let mut left = MARGIN;
        for (column, (heading, nodes)) in graph.columns().into_iter().enumerate() {
            let texts = nodes.iter().flat_map(|&index| [&graph.nodes[index].label, &graph.nodes[index].code]);
            let longest = texts.map(|text| text.chars().count()).max().unwrap_or(0).clamp(5, LONGEST);
            let width = (longest as f64 * CHARACTER).round() + 20.0;
            for (row, index) in nodes.into_iter().enumerate() {
                cells[index] = Cell { column, row, left, top: TOP + row as f64 * (HEIGHT + ROW_GAP), width };
            }
            headings.push((heading, left + width / 2.0));
            left += width + GUTTER;
        }
        let bottom = cells.iter().map(|cell| cell.top + HEIGHT).fold(0.0, f64::max);
        Grid { cells, headings, size: (left, bottom + MARGIN) }
    }

    /// One arrow for each link. Those that meet one side of a box are spread along it.
    pub fn arrows(&self, links: &[([usize; 2], Relation)]) -> Vec<Arrow> {
        let sides = links.iter().map(|&(ends, relation)| self.sides(ends, relation)).collect_vec();
        let mut ports: HashMap<(usize, Side), Vec<Port>> = HashMap::new();
        for (link, ((ends, _), sides)) in links.iter().zip(&sides).enumerate() {
            for (end, side) in sides.iter().flatten().enumerate() {
                ports.entry((ends[end], *side)).or_default().push(Port {
                    other_row: self.cells[ends[1 - end]].row,
                    link,
                    end,
                });
            }
        }
        let mut points = vec![[(0.0, 0.0); 2]; links.len()];
        for ((node, side), users) in ports {
            let (cell, spacing) = (self.cells[node], HEIGHT / users.len() as f64);
            let x = if side == Side::Left { cell.left } else { cell.left + cell.width };
            for (rank, Port { link, end, .. }) in users.into_iter().sorted().enumerate() {
                points[link][end] = (x, (cell.top + spacing * (rank as f64 + 0.5)).round());
            }
        }
        let arrow = |(link, (ends, _)): (usize, &([usize; 2], Relation))| {
            let [from, to] = ends.map(|node| self.cells[node]);
            match sides[link] {
                None => straight(from, to),
                Some([side, _]) if from.column == to.column => bow(points[link], side, from.row.abs_diff(to.row)),
                Some([side, _]) => across(points[link], side, self.lane(from, to, link)),
            }
        };
        links.iter().enumerate().map(arrow).collect()
    }

    /// Where an arrow leaves and arrives; `None` if it goes straight down.
    fn sides(&self, ends: [usize; 2], relation: Relation) -> Option<[Side; 2]> {
        let [from, to] = ends.map(|node| self.cells[node]);
        match from.column.cmp(&to.column) {
            std::cmp::Ordering::Less => Some([Side::Right, Side::Left]),
            std::cmp::Ordering::Greater => Some([Side::Left, Side::Right]),
            _ if relation == Relation::ProgramOrder && from.row + 1 == to.row => None,
            _ if from.column > 0 && from.column + 1 < self.headings.len() => Some([Side::Left; 2]),
            _ => Some([Side::Right; 2]),
        }
    }

    /// The height at which an arrow passes the columns between its ends, if there are any.
    fn lane(&self, from: Cell, to: Cell, link: usize) -> Option<f64> {
        let gap = if from.row < to.row { to.top - ROW_GAP } else { to.top + HEIGHT };
        (from.column.abs_diff(to.column) > 1).then_some(gap + 18.0 + (link % 3) as f64 * 6.0)
    }
}

fn straight(from: Cell, to: Cell) -> Arrow {
    let (x, top) = (from.left + from.width / 2.0, from.top + HEIGHT);
    let path = format!("M{x},{top} V{}", to.top);
    Arrow { path, tip: (x, to.top), heading: (0.0, 1.0), label: (x + 14.0, top + 9.0) }
}

fn bow([(x, start), (_, end)]: [Point; 2], side: Side, rows: usize) -> Arrow {
    let reach = side.outwards() * (28.0 + 14.0 * rows.min(5) as f64);
    let path = format!("M{x},{start} C{0},{start} {0},{end} {x},{end}", x + reach);
    Arrow { path, tip: (x, end), heading: (-side.outwards(), 0.0), label: (x + reach * 0.75, (start + end) / 2.0) }
}

fn across([start, end]: [Point; 2], side: Side, lane: Option<f64>) -> Arrow {
    let bend = |from: Point, (x, y): Point| format!("C{0},{1} {0},{y} {x},{y}", (from.0 + x) / 2.0, from.1);
    let gutter = side.outwards() * GUTTER;
    let (next, rest) = match lane {
        None => (end, String::new()),
        Some(y) => ((start.0 + gutter, y), format!(" H{} {}", end.0 - gutter, bend((end.0 - gutter, y), end))),
    };
    let path = format!("M{},{} {}{rest}", start.0, start.1, bend(start, next));
    // Early in the first bend, where arrows that cross are still apart.
    let label = (start.0 + gutter * 0.25, (start.1 + (next.1 - start.1) * 0.1).round());
    Arrow { path, tip: end, heading: (side.outwards(), 0.0), label }
}
