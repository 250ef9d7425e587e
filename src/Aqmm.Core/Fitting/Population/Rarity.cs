using Aqmm.Data;
using Aqmm.Design;
using Aqmm.Formulas;
using Aqmm.Models;

namespace Aqmm.Fitting;

/// <summary>
/// How many times more often the recalibration samples a row that has a rare level, or lies in a thin part of a
/// covariate's range. Its equations hold at all covariates, so such a sample needs no weights to undo that.
/// </summary>
internal sealed class Rarity
{
    private const int Bins = 16;

    // A level or a bin is raised to this share of the sample, or to less where there are so many that it would double.
    private const double WantedShare = 0.04;

    private readonly Cells[] _rare;
    private readonly int[] _tableRows;

    public Rarity(FitData data, IEnumerable<Variable> variables)
    {
        Cells[] all = [.. variables.Select(variable => Cells.Of(data, variable))];
        double wanted = Math.Min(WantedShare, 1.0 / all.Sum(own => own.Shares.Count(share => share > 0)));
        _tableRows = data.Hierarchy.TableRows;
        _rare = [.. all.Where(own => Array.Exists(own.Shares, share => share > 0 && share < wanted))
            .Select(own => own with { Shares = Array.ConvertAll(own.Shares, share => share / wanted) })];
    }

    /// <summary>At least one, for a row of the design.</summary>
    public double At(int row)
    {
        double least = 1;
        foreach (Cells cells in _rare)
            least = Math.Min(least, cells.Shares[cells.At(_tableRows[row])]);
        return 1 / least;
    }

    // A factor's levels, or a number's bins of equal width, with their shares of the weight.
    private sealed record Cells(Coded<double> Values, double Least, double PerUnit, double[] Shares)
    {
        public static Cells Of(FitData data, Variable variable)
        {
            (Coded<double> values, int[] rows) = (data.Frame[variable], data.Hierarchy.TableRows);
            Cells cells = data.Columns.Levels.GetValueOrDefault(variable.Name) is { } levels
                ? new(values, 0, 1, new double[levels.Length])
                : InBins(data, values);
            double[]? weights = data.TotalWeights;
            for (int row = 0; row < rows.Length; row++)
                cells.Shares[cells.At(rows[row])] += weights?[row] ?? 1;
            double[] totals = data.Communicator.Sum(cells.Shares);
            Kernels.Simd.Scale(totals, 1 / totals.Sum());
            return cells with { Shares = totals };
        }

        public int At(int tableRow) => Math.Min((int)((Values[tableRow] - Least) * PerUnit), Shares.Length - 1);

        private static Cells InBins(FitData data, Coded<double> values)
        {
            (double least, double greatest) = ValueRange.Of(values, data.Hierarchy.TableRows, data.Communicator)!;
            return new(values, least, greatest > least ? Bins / (greatest - least) : 0, new double[Bins]);
        }
    }
}
