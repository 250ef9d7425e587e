namespace Aqmm.Kernels.Shards;

/// <summary>
/// What is computed for each row, written once: the CPU runs it on vectors of rows, and a GPU on one row a thread.
/// Its fields are its constants, and must be doubles or integers.
/// </summary>
internal interface IRowFormula
{
    void Apply<T, TRow>(ref TRow row)
        where T : struct, IReal<T>
        where TRow : struct, IRow<T>;
}

/// <summary>
/// A formula's view of a row. Places are constants. A formula reads its inputs before it writes an output.
/// </summary>
internal interface IRow<T>
{
    const int MostInputs = 8, MostOutputs = 4, MostSums = 8;

    T Input(int place);

    void Output(int place, T value);

    /// <summary>Adds the row's weight times the value to one of the operation's sums.</summary>
    void Sum(int place, T value);

    /// <summary>
    /// The same for two adjacent sums that the row chooses, as in a histogram. A formula uses this or Sum, not both.
    /// </summary>
    void Tally(T place, T value, T next);

    /// <summary>
    /// An entry of the operation's table, and the next. The place is whole, and is kept within the table.
    /// </summary>
    T Lookup(T place, out T next);
}

/// <summary>One double, or one in each lane of a vector. No argument may be NaN.</summary>
internal interface IReal<T>
    where T : struct, IReal<T>
{
    static abstract implicit operator T(double value);

    static abstract T operator +(T left, T right);

    static abstract T operator -(T left, T right);

    static abstract T operator *(T left, T right);

    static abstract T operator /(T left, T right);

    static abstract T Min(T left, T right);

    static abstract T Max(T left, T right);

    static abstract T Abs(T value);

    static abstract T Sqrt(T value);

    /// <summary>The whole part of a value from 0 to 2^31.</summary>
    static abstract T Whole(T value);

    /// <summary>One where left is less than right, and zero elsewhere.</summary>
    static abstract T IsLess(T left, T right);
}
