using Aqmm.Communication;
using Aqmm.Data;
using Aqmm.Formulas;

namespace Aqmm.Models;

/// <summary>The least and the greatest of some values.</summary>
internal sealed record ValueRange(double Minimum, double Maximum)
{
    public static ValueRange? Of(Coded<double> values, int[] rows, Communicator comm)
    {
        (double low, double high) = (double.PositiveInfinity, double.NegativeInfinity);
        foreach (int row in rows)
        {
            double value = values[row];
            (low, high) = (value < low ? value : low, value > high ? value : high);
        }

        (low, high) = (comm.Min(low), comm.Max(high));
        return double.IsFinite(low) && double.IsFinite(high) ? new(low, high) : null;
    }
}

/// <summary>The response's range over the fitted rows.</summary>
/// <param name="Values">Of the formula's response.</param>
/// <param name="Column">Of its column, where it is computed from the numbers in one.</param>
internal sealed record ResponseState(ValueRange Values, ValueRange? Column)
{
    public static ResponseState? Of(Variable response, Table table, int[] rows) =>
        ValueRange.Of(response.Numbers(table), rows, table.Communicator) is { } values
            ? new(values, response.IsColumn || response.FunctionOfColumn() is null
                ? null
                : ValueRange.Of(table.Column(response.Columns[0]).Numbers(), rows, table.Communicator))
            : null;

    public bool IsUsable() => new[] { Values, Column ?? Values }.All(
        own => own.Minimum <= own.Maximum && double.IsFinite(own.Minimum) && double.IsFinite(own.Maximum));
}
