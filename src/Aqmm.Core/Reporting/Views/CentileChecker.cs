using Aqmm.Contrasts;
using Aqmm.Design;
using Aqmm.Estimation;
using Aqmm.Estimation.Families;
using Aqmm.Kernels;
using Aqmm.Prediction;

namespace Aqmm.Reporting;

/// <summary>Works out worm plots (van Buuren and Fredriks, 2001) and <see cref="QStatistics"/> for some rows.</summary>
internal sealed class CentileChecker
{
    private const int MostGroups = 12, MostBandsOfAGroup = 6, WormPoints = 61;
    private const double FarthestPoint = 3;

    private readonly ObservedData _data;
    private readonly double[] _weights, _scores, _usual;
    private readonly Censoring[] _censoring;
    private readonly double[][] _moments;

    public CentileChecker(ObservedData data)
    {
        if (PopulationDistribution.Obstacle(data.Model) is { } obstacle)
            throw new AqmmException($"A worm plot checks the population's whole distribution. {obstacle}");
        (_data, _weights) = (data, Partition.Take(data.Weights, data.Rows));
        data.Model.State.Limits().Require(data.Model.Columns.Formula.Response, data.Response, data.Table, data.Rows);
        using var workers = new Workers(data.View.Threads ?? Environment.ProcessorCount, data.View.Cancellation);
        ModelFrame frame = NewRows.Of(data.Model, data.Table, data.Rows, RowUse.Population, []).Frame;
        (_scores, _censoring) = ObservedScores.Of(data.Model, frame, data.Response, data.Rows, workers);
        _moments = [.. QStatistics.Names.Select(_ => new double[_scores.Length])];
        _usual = [.. _scores.Zip(_censoring, CentileScale.AtBound)];
        Span<double> moments = stackalloc double[QStatistics.Moments], slopes = stackalloc double[QStatistics.Moments];
        for (int row = 0; row < _scores.Length; row++)
        {
            CensoredMoments.At(_scores[row], _censoring[row], moments, slopes);
            for (int moment = 0; moment < moments.Length; moment++)
                _moments[moment][row] = moments[moment];
        }
    }

    public static CentileCheck Run(ModelView view, Table table, string along, string? by)
    {
        var data = ObservedData.Of(view, table);
        return new CentileChecker(data).Run(data.Covariates.Find(along), by is null ? null : data.Covariates.Find(by));
    }

    public static string Label(Covariate along, double from, double to) => from == to
        ? $"{along.Name} = {along.Rounded(from)}"
        : $"{along.Name} {along.Rounded(from)} to {along.Rounded(to)}";

    /// <param name="along">A numeric covariate to cut into bands, or a factor.</param>
    /// <param name="by">A factor, each of whose levels gets its own bands, or null.</param>
    public CentileCheck Run(Covariate along, Covariate? by)
    {
        if (by is not null && (by == along || by.IsContinuous))
            throw new AqmmException($"For a worm plot, --by takes a factor other than the covariate of --x.");
        foreach (Covariate? factor in (Covariate?[])[along, by])
        {
            if (factor is { IsContinuous: false, AllCategories.Length: > MostGroups })
                throw new AqmmException(
                    $"{factor.Name} has over {MostGroups} levels, which is too many for a worm plot.");
        }

        double[] x = along.At(_data.Rows);
        List<(string Label, int[] Rows)> bands = [];
        foreach (IGrouping<double, int> group in Partition.Sequence(x.Length)
            .GroupBy(i => by?[_data.Rows[i]] ?? 0).OrderBy(group => group.Key))
        {
            int[] rows = [.. group];
            (double[] own, double[] weights) = (Partition.Take(x, rows), Partition.Take(_weights, rows));
            int[] partOf =
                !along.IsContinuous ? Array.ConvertAll(own, value => Array.IndexOf(along.AllCategories, value))
                : (by is null ? QStatistics.Bands(own, weights) : QStatistics.Bands(own, weights, MostBandsOfAGroup))
                    .PartOf;
            string prefix = by is null ? "" : $"{by.Name} = {by.Rounded(group.Key)}, ";
            bands.AddRange(rows.Index().GroupBy(row => partOf[row.Index], row => row.Item).OrderBy(band => band.Key)
                .Select(band => (prefix + Label(along, band.Min(i => x[i]), band.Max(i => x[i])), band.ToArray())));
        }

        var parts = new Partition(new int[x.Length], bands.Count);
        foreach ((int band, (_, int[] rows)) in bands.Index())
            Array.ForEach(rows, row => parts.PartOf[row] = band);
        var statistics = QStatistics.Of(_moments, _weights, parts, _data.Units?.Rows);
        return new(
            along.Name,
            [.. bands.Select((band, index) => Describe(band.Label, band.Rows, statistics, index))],
            statistics,
            Notes(statistics, along.Name, band => bands[band].Label));
    }

    private List<Note> Notes(QStatistics statistics, string along, Func<int, string> label)
    {
        string tests =
            string.Join(", ", QStatistics.Names.Zip(statistics.PValues, (name, p) => $"{name} {Figures.PValue(p)}"));
        Message? clusters = Message.If(_data.Units is not null, $", which allow for the clusters");
        List<Note> notes = [.. _data.Notes.Where(note => note.Code == "dropped-rows"), new(
            "q-statistics", $"The p-values of the Q tests{clusters}: {tests}.")];
        if (statistics.NoteOf(along, label) is { } failure)
            notes.Add(failure);
        if (_data.Model.State.Time is not null
            || Array.Exists(_data.Model.State.Notes, note => note.Code == "population-model-kept"))
        {
            notes.Add("worm-with-dropout", $"The centiles describe all clusters as if none had left. Where people drop "
                + $"out because of their values, the rows that remain are expected to miss them.");
        }

        return notes;
    }

    private CentileBand Describe(string label, int[] rows, QStatistics statistics, int band)
    {
        rows = [.. rows.OrderBy(row => _usual[row])];
        (double[] z, double[] weights) = (Partition.Take(_usual, rows), Partition.Take(_weights, rows));
        double total =
            weights.Sum(), mean = Simd.Dot(z, weights) / total, count = total * total / Simd.Dot(weights, weights);
        double sum = 0;
        double[] shares = Array.ConvertAll(weights, weight => ((sum += weight) - (weight / 2)) / total);
        double reach = Math.Min(-Distributions.NormalQuantile(0.5 / Math.Max(count, 2)), FarthestPoint);
        (double, double, double) Point(int i)
        {
            double deviate = reach * ((2.0 * i / (WormPoints - 1)) - 1), share = Distributions.NormalCdf(deviate);
            int found = Array.BinarySearch(shares, share), above = Math.Min(found < 0 ? ~found : found, z.Length - 1);
            int below = Math.Max(above - 1, 0);
            double part =
                above == below ? 0 : Math.Clamp((share - shares[below]) / (shares[above] - shares[below]), 0, 1);
            bool isKnown = _censoring[rows[below]] == Censoring.None && _censoring[rows[above]] == Censoring.None;
            return (
                deviate,
                isKnown ? double.Lerp(z[below], z[above], part) - deviate : double.NaN,
                Limit(deviate, statistics.Scatters.Row(band)) / Math.Sqrt(count));
        }

        return new(label, rows.Length)
        {
            Mean = mean,
            StdDev = Math.Sqrt(z.Zip(weights, (own, weight) => weight * Math.Pow(own - mean, 2)).Sum() / total),
            Statistics = [.. QStatistics.Names.Select((_, moment) => statistics.Statistic(band, moment))],
            Worm = [.. Enumerable.Range(0, WormPoints).Select(Point)],
        };
    }

    // Whether a score is below the deviate is a sum of the orthonormal moments. Clusters raise the variance of each of
    // the first four as was measured, and leave the rest alone.
    private static double Limit(double deviate, ReadOnlySpan<double> scatters)
    {
        Span<double> means = stackalloc double[QStatistics.Moments], slopes = stackalloc double[QStatistics.Moments];
        CensoredMoments.At(deviate, Censoring.AtMost, means, slopes);
        double share = Distributions.NormalCdf(deviate), variance = share * (1 - share);
        for (int moment = 0; moment < means.Length; moment++)
            variance += Math.Pow(share * means[moment], 2) * ((scatters[moment] * scatters[moment]) - 1);
        return Distributions.NormalQuantile(0.975) * Math.Sqrt(variance) / Distributions.DensityAtQuantile(share);
    }
}
