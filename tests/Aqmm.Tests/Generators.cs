using CsCheck;

namespace Aqmm.Tests;

internal static class Generators
{
    /// <summary>The same cases in every run. CsCheck's own seed fixes only the first.</summary>
    public static Gen<T> Seeded<T>(this Gen<T> generator) => new SeededGen<T>(generator);

    private sealed class SeededGen<T>(Gen<T> generator) : Gen<T>
    {
        private readonly PCG _random = new(1, 1);

        public override T Generate(PCG pcg, Size? min, out Size size)
        {
            lock (_random)
                return generator.Generate(_random, null, out size);
        }
    }
}
