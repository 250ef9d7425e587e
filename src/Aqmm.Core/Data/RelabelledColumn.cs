using Aqmm.Data.Cells;

namespace Aqmm.Data;

/// <summary>
/// A column of new data in the terms of the column that was fitted, whether it holds the codes, the labels or both.
/// Where it has both and they disagree with the model's, as after recoding, the label decides.
/// </summary>
internal sealed class RelabelledColumn(Column inner, Codebook fitted) : Column(inner.Name)
{
    public override bool IsNumeric => inner.IsNumeric;

    public override ColumnUnit Unit => inner.Unit;

    public override Coded<double> Numbers()
    {
        if (inner.Codebook is { } own)
        {
            Coded<double> codes = inner.Numbers();
            double Recoded(double code) =>
                own.HasLabel(code) ? fitted.Codes.GetValueOrDefault(own.Level(code), code) : code;
            return codes with { Values = Array.ConvertAll(codes.Values, Recoded) };
        }

        if (inner.IsNumeric)
            return inner.Numbers();
        Coded<string?> levels = inner.Labels();
        return new(Array.ConvertAll(levels.Values, level => level is null ? double.NaN : Code(level)), levels.Codes);
    }

    public override Coded<string?> Labels()
    {
        Coded<string?> levels = inner.Labels();
        return levels with { Values = Array.ConvertAll(levels.Values, level => level is null ? null : Level(level)) };
    }

    public override string Text(int row) => inner.Text(row);

    private double Code(string level) => fitted.Code(level) ?? throw new AqmmException(
        $"Column {Names.Quote(Name)} has {Names.Quote(level)}, which is not a number or one of the labels that it had "
        + $"when the model was fitted: {Names.List(fitted.Codes.Keys)}.");

    private string Level(string level)
    {
        bool isKnown = fitted.Codes.TryGetValue(level, out double known);
        if (inner.Codebook is { } own)
        {
            double code = own.Code(level)!.Value;
            if (fitted.Codes.Count > 0 || !own.HasLabel(code) || !NumberText.TryParse(level, '.', out double numeral))
                return own.HasLabel(code) && (isKnown || fitted.HasLabel(code)) ? level : fitted.Level(code);

            // The fitted numbers may have been these labels or these codes.
            return numeral == code || !own.HasLabel(numeral) ? level : throw new AqmmException(
                $"Column {Names.Quote(Name)} has {level} both as a label and as another value's code, and the fitted "
                + "data had no labels to tell which is meant. Use a file that is like the one that was fitted.");
        }

        if (isKnown && inner.IsNumeric && NumberText.TryParse(level, '.', out double number) && number != known
            && fitted.HasLabel(number))
        {
            throw new AqmmException(
                $"Column {Names.Quote(Name)} has {level}, which the fitted data had both as a label "
                + $"and as the code of {Names.Quote(fitted.Level(number))}. If it holds the labels, give it to --text. "
                + $"If it holds the codes, use a file that has their labels too.");
        }

        return fitted.Level(level);
    }
}
