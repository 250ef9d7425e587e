namespace Aqmm.Kernels.Devices;

/// <summary>
/// A device or native library that was asked for cannot be used. The message is fit to show to a user.
/// </summary>
internal class DeviceException(string message, Exception? cause = null) : Exception(message, cause);

/// <summary>A device has run out of memory. The same work may succeed on the CPU.</summary>
internal sealed class DeviceMemoryException(string message, Exception? cause = null) : DeviceException(message, cause);
