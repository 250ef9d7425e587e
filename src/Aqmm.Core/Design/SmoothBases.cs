using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Formulas;
using Aqmm.Kernels;
using Aqmm.Splines;

namespace Aqmm.Design;

/// <summary>Builds the basis of each smooth from the rows that are fitted.</summary>
internal static class SmoothBases
{
    public static SmoothBasis[] Build(
        Formula formula, ModelFrame frame, RowPatterns patterns, int[] rows, double[]? weights, Workers workers,
        List<Note> notes)
    {
        RequireRoom(formula, frame, patterns, rows.Length, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
        SmoothTerm[] terms = formula.TermsWithBases;
        var bases = new SmoothBasis[terms.Length];
        List<Note>[] ownNotes = Array.ConvertAll(terms, _ => new List<Note>());
        Partition?[] repeats =
            Array.ConvertAll(terms, term => term.Arguments is [_] ? null : patterns.Find(term.Arguments));
        Communicator comm = frame.Table.Communicator;
        void BuildOne(int index)
        {
            Coded<double>[] columns = Array.ConvertAll(terms[index].Arguments, argument => frame[argument]);
            Points points = Tally(columns, repeats[index], rows, weights) with { Communicator = comm };
            bases[index] = SmoothBasis.Build(terms[index], points, ownNotes[index].Add);
        }

        comm.SideBySide(workers, terms.Length, BuildOne);
        notes.AddRange(ownNotes.SelectMany(own => own));
        return bases;
    }

    /// <summary>A variable's values at the fitted rows, with their weights.</summary>
    public static Points PointsOf(FitData data, Variable variable) =>
        Tally([data.Frame[variable]], null, data.Hierarchy.TableRows, data.TotalWeights)
            with
        { Communicator = data.Communicator };

    /// <summary>A surface can take minutes to build, so one that is sure not to fit is refused beforehand.</summary>
    public static void RequireRoom(Formula formula, ModelFrame frame, RowPatterns patterns, int rows, long memory)
    {
        double columns = 0, bytes = 0;
        foreach (SmoothTerm term in formula.Smooths.Where(term => term.Arguments.Length > 1))
        {
            int Functions(Margin margin) =>
                Math.Min(BasisKinds.Of(margin).Size(margin), patterns.Find(margin.Arguments)?.Count ?? rows)
                - (BasisKinds.Of(margin).IsPeriodic ? 1 : 0) - (term.Kind == SmoothKind.Interaction ? 1 : 0);

            double each = term.Margins.Aggregate(1.0, (product, margin) => product * Functions(margin)) - 1;
            double width = Math.Max(each, 0) * CurveLayout.Multipliers(term, frame.Levels).Length;
            if ((columns += width) > FactorCoding.MaxColumns)
                throw CurveLayout.TooWide(term.Label);
            if (!patterns.FollowClusters(term.Variables) && patterns.Find(term.Variables) is null)
                bytes += width * rows * sizeof(double);
            if (bytes > memory)
            {
                throw new AqmmException(
                    $"With {term.Label}, the surfaces need {Gigabytes(bytes)} GB, and this machine has "
                    + $"{Gigabytes(memory)} GB. Lower k, or round {term.Argument} and the other variables so that rows "
                    + "repeat.");
            }
        }
    }

    private static string Gigabytes(double bytes) => Listing.Number(Math.Round(bytes / 1e9, 1));

    // Where points repeat, a basis needs only the distinct ones and their weights.
    private static Points Tally(Coded<double>[] columns, Partition? repeats, int[] rows, double[]? weights)
    {
        if (repeats is not null)
            (rows, weights) = (Partition.Take(rows, repeats.FirstItems()), repeats.Totals(weights));
        if (columns is not [{ Codes: { } codes, Values: var values }])
            return new Points(Array.ConvertAll(columns, column => Partition.Take(column, rows)), weights);
        var totals = new double[values.Length];
        for (int i = 0; i < rows.Length; i++)
            totals[codes[rows[i]]] += weights is null ? 1 : weights[i];
        int[] used = Array.FindAll(Partition.Sequence(totals.Length), code => totals[code] > 0);
        return new Points([Partition.Take(values, used)], Partition.Take(totals, used));
    }
}
