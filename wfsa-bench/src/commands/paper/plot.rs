//! Draws a figure: two panels on log axes, with one legend below them.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::{Curve, Figure, Method, Point};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const FONT: &str = "sans-serif";
const WIDTH: u32 = 920;

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
fn colour(method: Method) -> RGBColor {
    match method {
        Method::Gradient => RGBColor(213, 94, 0),
        Method::Forward => BLACK,
        Method::Reverse => RGBColor(0, 158, 115),
        Method::Torch => RGBColor(0, 114, 178),
        Method::Jax => RGBColor(204, 121, 167),
    }
}

fn power_of_ten(exponent: f64) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |sign: char| sign.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    "10".chars().chain((exponent.round() as i32).to_string().chars().map(raise)).collect()
}

/// One panel's vertical axis, in powers of ten.
struct Quantity {
    name: &'static str,
    exponent: fn(&Point) -> Option<f64>,
    label: fn(f64) -> String,
}

const TIME: Quantity = Quantity {
    name: "run time (s)",
    exponent: |point| Some(point.seconds.log10()),
    label: power_of_ten,
};

/// A count of 0 has no logarithm, so it is drawn one step below 1.
const ALLOCATIONS: Quantity = Quantity {
    name: "heap allocations",
    exponent: |point| Some((point.allocations? as f64).log10().max(-1.0)),
    label: |exponent| if exponent < -0.5 { "0".into() } else { power_of_ten(exponent) },
};

pub fn svg(figure: &Figure, curves: &[Curve]) -> Result<String> {
    let curves: Vec<_> = curves.iter().filter(|curve| !curve.points.is_empty()).collect();
    let mut text = String::new();
    {
        let page = SVGBackend::with_string(&mut text, (WIDTH, 430)).into_drawing_area();
        page.fill(&WHITE)?;
        let (panels, legend) =
            page.margin(10, 0, 0, 0).titled(figure.title, (FONT, 24))?.split_vertically(355);
        for (area, quantity) in panels.split_evenly((1, 2)).iter().zip([TIME, ALLOCATIONS]) {
            draw_panel(area, figure.axis, &quantity, &curves)?;
        }
        draw_legend(&legend, &curves)?;
        page.present()?;
    }
    Ok(text)
}

/// The whole powers of ten that cover `exponents`, with a margin, and how many they are.
fn span(exponents: impl Iterator<Item = f64> + Clone) -> (std::ops::Range<f64>, usize) {
    let low = exponents.clone().fold(f64::INFINITY, f64::min).floor();
    let high = exponents.fold(low + 1.0, |high, exponent| high.max((exponent - 0.1).ceil()));
    (low - 0.2..high + 0.2, (high - low) as usize + 1)
}

fn draw_panel(area: &Area<'_>, axis: &str, quantity: &Quantity, curves: &[&Curve]) -> Result<()> {
    let place = |point: &Point| Some(((point.k as f64).log10(), (quantity.exponent)(point)?));
    let lines: Vec<Vec<_>> =
        curves.iter().map(|curve| curve.points.iter().filter_map(place).collect()).collect();
    let (across, columns) = span(lines.iter().flatten().map(|point| point.0));
    let (up, rows) = span(lines.iter().flatten().map(|point| point.1));

    let mut chart = ChartBuilder::on(area)
        .margin(12)
        .x_label_area_size(45)
        .y_label_area_size(65)
        .build_cartesian_2d(across, up)?;
    chart
        .configure_mesh()
        .x_desc(axis)
        .y_desc(quantity.name)
        .x_labels(columns)
        .y_labels(rows)
        .x_label_formatter(&|&exponent| power_of_ten(exponent))
        .y_label_formatter(&|&exponent| (quantity.label)(exponent))
        .label_style((FONT, 16))
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .draw()?;
    for (curve, line) in curves.iter().zip(lines) {
        let style = colour(curve.method).filled().stroke_width(2);
        chart.draw_series(LineSeries::new(line, style).point_size(3))?;
    }
    Ok(())
}

fn draw_legend(area: &Area<'_>, curves: &[&Curve]) -> Result<()> {
    let step = (WIDTH as i32 - 60) / curves.len() as i32;
    for (index, curve) in (0..).zip(curves) {
        let (left, style) = (40 + index * step, colour(curve.method).stroke_width(3));
        area.draw(&PathElement::new([(left, 18), (left + 22, 18)], style))?;
        area.draw(&Text::new(curve.method.name(), (left + 28, 12), (FONT, 16)))?;
    }
    Ok(())
}
