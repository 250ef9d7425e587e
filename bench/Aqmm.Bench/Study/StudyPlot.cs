using OxyPlot;
using OxyPlot.Annotations;
using OxyPlot.Axes;
using OxyPlot.Legends;
using OxyPlot.Series;

namespace Aqmm.Bench.Study;

/// <summary>
/// Each method's error relative to that of the strongest variant of the paper's method: a panel for each measure, and a
/// point for each cell.
/// </summary>
internal static class StudyPlot
{
    private const double Least = 0.25, Greatest = 4;

    private static readonly (string Measure, string Title)[] Panels =
        [("rmse1", "RMSE of the quantile"), ("beta3_mse", "MSE of beta3"), ("beta4_mse", "MSE of beta4")];

    // Okabe and Ito's colours, with a shape each for print.
    private static readonly (string Name, string Colour, MarkerType Marker)[] Methods =
    [
        ("anchored", "#0072B2", MarkerType.Circle),
        ("paper", "#000000", MarkerType.Diamond),
        ("boosting", "#D55E00", MarkerType.Triangle),
        ("mean", "#009E73", MarkerType.Square),
    ];

    public static void Write(string path, Cell[] cells)
    {
        var plot = new PlotModel
        {
            Title = "Error relative to the paper's method without its last mode: below 1 is better",
            TitleFontSize = 15,
            Background = OxyColors.White,
            DefaultFont = "Helvetica, Arial, sans-serif",
            DefaultFontSize = 13,
            PlotMargins = new OxyThickness(70, 0, 10, 50),
            Legends =
            {
                new Legend
                {
                    LegendPlacement = LegendPlacement.Outside,
                    LegendPosition = LegendPosition.TopCenter,
                    LegendOrientation = LegendOrientation.Horizontal,
                    LegendItemSpacing = 40,
                    LegendFontSize = 13,
                },
            },
            Axes = { Groups() },
        };
        Dictionary<(StudyCase, double), Cell> references =
            cells.Where(cell => cell.Method == StudyMethods.FirstMode).ToDictionary(cell => (cell.Case, cell.Tau));
        for (int panel = 0; panel < Panels.Length; panel++)
        {
            plot.Axes.Add(Ratios(panel));
            plot.Annotations.Add(new LineAnnotation
            {
                Type = LineAnnotationType.Horizontal,
                Y = 1,
                YAxisKey = Panels[panel].Measure,
                Color = OxyColors.Black,
                LineStyle = LineStyle.Solid,
            });
            for (int method = 0; method < Methods.Length; method++)
            {
                if (Points(panel, method, cells, references) is { Points.Count: > 0 } series)
                    plot.Series.Add(series);
            }
        }

        Persistence.WholeFile.Write(
            path, stream => SvgExporter.Export(plot, stream, 1000, 760, isDocument: true), CancellationToken.None);
    }

    private static int GroupOf(Cell cell) => (3 * Array.IndexOf(StudyCase.Quantiles, cell.Tau)) + (int)cell.Case.Error;

    private static CategoryAxis Groups() => new()
    {
        Position = AxisPosition.Bottom,
        Title = "Quantile and errors (a point for each size and scenario)",
        AxisTitleDistance = 14,
        Minimum = -0.5,
        Maximum = (3 * StudyCase.Quantiles.Length) - 0.5,
        MajorGridlineStyle = LineStyle.Solid,
        ItemsSource = (from tau in StudyCase.Quantiles
                       from error in StudyCase.All.Select(design => design.ErrorName)
            .Distinct()
                       select $"{tau}, {error}").ToArray(),
    };

    private static LogarithmicAxis Ratios(int panel) => new()
    {
        Key = Panels[panel].Measure,
        Title = Panels[panel].Title,
        AxisTitleDistance = 20,
        Base = 2,
        Minimum = Least / 1.2,
        Maximum = Greatest * 1.2,
        StringFormat = "0.##",
        MajorGridlineStyle = LineStyle.Dot,
        MinorTickSize = 0,
        StartPosition = 1 - ((panel + 0.94) / Panels.Length),
        EndPosition = 1 - ((double)panel / Panels.Length),
    };

    private static ScatterSeries Points(
        int panel, int method, Cell[] cells, Dictionary<(StudyCase, double), Cell> references)
    {
        string measure = Panels[panel].Measure;
        (string name, string colour, MarkerType marker) = Methods[method];

        // The exporter guesses the width of text, and would clip a label without the space after it.
        var series = new ScatterSeries
        {
            Title = panel == Panels.Length - 1 ? $"{name}   " : null,
            YAxisKey = measure,
            MarkerType = marker,
            MarkerSize = 2.6,
            MarkerFill = OxyColor.FromAColor(190, OxyColor.Parse(colour)),
        };
        foreach (Cell cell in cells.Where(cell => cell.Method == name && references.ContainsKey((cell.Case, cell.Tau))))
        {
            // Both means are over the same data sets, or their luck would not cancel.
            Cell reference = references[(cell.Case, cell.Tau)];
            int shared = Math.Min(cell.Outcomes.Length, reference.Outcomes.Length);
            double ratio = cell.First(shared).Measures[measure].Mean / reference.First(shared).Measures[measure].Mean;
            double x = GroupOf(cell) + (0.22 * (method - 1.5)) + (cell.Case.Heteroscedastic ? 0.04 : -0.04);
            if (double.IsFinite(ratio))
                series.Points.Add(new ScatterPoint(x, Math.Clamp(ratio, Least, Greatest)));
        }

        return series;
    }
}
