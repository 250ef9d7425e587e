using System.Text.Json.Serialization;

namespace Aqmm.Persistence;

/// <summary>How the saved records are spelt. The reader takes no name that it does not know.</summary>
[JsonSourceGenerationOptions(
    GenerationMode = JsonSourceGenerationMode.Metadata,
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    UseStringEnumConverter = true,
    Converters = [typeof(PackedNumbers)],
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true,
    AllowDuplicateProperties = false,
    UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow)]
[JsonSerializable(typeof(ModelFile))]
[JsonSerializable(typeof(ModelSetLine))]
internal sealed partial class ModelJson : JsonSerializerContext;
