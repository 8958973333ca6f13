package org.groupsecagg.demo;

import java.awt.BasicStroke;
import java.awt.Color;
import java.awt.Font;
import java.awt.image.BufferedImage;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Stream;
import org.knowm.xchart.BitmapEncoder;
import org.knowm.xchart.XYChart;
import org.knowm.xchart.XYChartBuilder;
import org.knowm.xchart.XYSeries;
import org.knowm.xchart.style.Styler;
import org.knowm.xchart.style.XYStyler;
import org.knowm.xchart.style.markers.Marker;
import org.knowm.xchart.style.markers.SeriesMarkers;

/** A line or dot chart in the one style that the report, the notebook and the manual share. */
public final class Chart {
  /** Okabe and Ito's palette, which colour-blind readers can tell apart. */
  private static final List<Color> COLOURS =
      Stream.of(0x0072b2, 0xe69f00, 0x009e73, 0xcc79a7, 0xd55e00, 0x56b4e9)
          .map(Color::new)
          .toList();

  private static final List<Marker> MARKERS =
      List.of(
          SeriesMarkers.CIRCLE,
          SeriesMarkers.SQUARE,
          SeriesMarkers.TRIANGLE_UP,
          SeriesMarkers.DIAMOND);

  private final XYChart chart;
  private int drawn;

  /** Starts an empty chart. */
  public Chart(String title, String xTitle, String yTitle) {
    chart =
        new XYChartBuilder()
            .width(860)
            .height(380)
            .title(title)
            .xAxisTitle(xTitle)
            .yAxisTitle(yTitle)
            .build();
    Font font = new Font(Font.SANS_SERIF, Font.PLAIN, 13);
    XYStyler style = chart.getStyler();
    style
        .setChartBackgroundColor(Color.WHITE)
        .setPlotBorderVisible(false)
        .setLegendBorderColor(Color.WHITE);
    style
        .setChartTitleFont(font.deriveFont(Font.BOLD, 15))
        .setLegendFont(font)
        .setLegendPosition(Styler.LegendPosition.OutsideE);
    style.setAxisTitleFont(font).setAxisTickLabelsFont(font).setLocale(Locale.ROOT);
    style.setPlotGridLinesColor(new Color(0xe6e6e6)).setPlotGridLinesStroke(new BasicStroke(1));
    style.setMarkerSize(9);
  }

  /** Adds a line through the points. */
  public Chart line(String name, Map<? extends Number, ? extends Number> points) {
    return add(name, xs(points), ys(points), true, drawn++);
  }

  /** Adds a line, and beside it dots of the same colour. */
  public Chart lineAndDots(
      String lineName,
      Map<? extends Number, ? extends Number> line,
      String dotsName,
      Map<? extends Number, ? extends Number> dots) {
    return line(lineName, line).add(dotsName, xs(dots), ys(dots), false, drawn - 1);
  }

  /** Adds dots. An empty series is left out, but keeps its colour. */
  public Chart dots(String name, List<? extends Number> xs, List<? extends Number> ys) {
    return add(name, xs, ys, false, drawn++);
  }

  /** Fixes the vertical axis. */
  public Chart yRange(double least, double most) {
    chart.getStyler().setYAxisMin(least).setYAxisMax(most);
    return this;
  }

  /** Makes both axes logarithmic. */
  public Chart logarithmic() {
    chart
        .getStyler()
        .setXAxisLogarithmic(true)
        .setYAxisLogarithmic(true)
        .setXAxisDecimalPattern("#,###.###")
        .setYAxisDecimalPattern("#,###.###");
    return this;
  }

  /** Shows rounds from 1 to {@code last}, and labels whole ones only. */
  Chart rounds(int last) {
    chart
        .getStyler()
        .setXAxisMin(0.5)
        .setXAxisMax(last + 0.5)
        .setxAxisTickLabelsFormattingFunction(Chart::whole);
    return this;
  }

  /** Shows clients from 0, and labels whole ones only. */
  Chart clients(int clients) {
    chart
        .getStyler()
        .setyAxisTickLabelsFormattingFunction(y -> y < 0 ? " " : whole(y))
        .setYAxisTickMarkSpacingHint(20);
    return yRange(-1, clients - 0.6);
  }

  /** Draws the chart. A notebook shows the image by itself. */
  public BufferedImage image() {
    return BitmapEncoder.getBufferedImage(chart);
  }

  private Chart add(
      String name, List<? extends Number> xs, List<? extends Number> ys, boolean line, int style) {
    if (!xs.isEmpty()) {
      XYSeries series = chart.addSeries(name, xs, ys);
      Color colour = COLOURS.get(style % COLOURS.size());
      series.setXYSeriesRenderStyle(
          line && xs.size() > 1
              ? XYSeries.XYSeriesRenderStyle.Line
              : XYSeries.XYSeriesRenderStyle.Scatter);
      series.setMarker(
          line && xs.size() > 1 ? SeriesMarkers.NONE : MARKERS.get(style % MARKERS.size()));
      series.setMarkerColor(colour).setLineColor(colour);
      // Dashes on every second line keep both in sight where two coincide.
      series.setLineStyle(
          new BasicStroke(
              2.2f,
              BasicStroke.CAP_BUTT,
              BasicStroke.JOIN_ROUND,
              1,
              style % 2 == 0 ? null : new float[] {7, 5},
              0));
    }
    return this;
  }

  private static String whole(double value) {
    // XChart thins out ticks whose labels repeat, so each blank label is a different blank.
    return value == Math.rint(value)
        ? Long.toString((long) value)
        : " ".repeat(1 + Math.floorMod((int) value, 2));
  }

  private static List<? extends Number> xs(Map<? extends Number, ? extends Number> points) {
    return points.keySet().stream()
        .sorted(Comparator.comparingDouble(Number::doubleValue))
        .toList();
  }

  private static List<? extends Number> ys(Map<? extends Number, ? extends Number> points) {
    return xs(points).stream().map(points::get).toList();
  }
}
