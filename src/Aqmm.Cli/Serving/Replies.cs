using System.Buffers;
using System.Text;
using System.Text.Json;

namespace Aqmm.Cli.Serving;

/// <summary>What a command says to a program: an event on each line, as JSON. See docs/protocol.md.</summary>
internal sealed class Replies(TextWriter output)
{
    private readonly Lock _gate = new();
    private readonly ArrayBufferWriter<byte> _line = new();

    /// <summary>A terminal on which all that a command writes becomes events.</summary>
    public Terminal Open(ModelCache? models) =>
        new(new TextEvents(this, "output", eager: false), new TextEvents(this, "message", eager: true))
        {
            Replies = this,
            Models = models,
            ProgressAsLines = true,
        };

    /// <param name="kind">note, warning or error.</param>
    /// <param name="note">Its code and its wording.</param>
    public void Send(string kind, Note note) => Send(kind, json => NoteJson.WriteProperties(json, note), flush: false);

    public void Progress(string text) => Send("progress", json => json.WriteString("text", text), flush: true);

    public void Done(int status) => Send("done", json => json.WriteNumber("status", status), flush: true);

    private void Send(string kind, Action<Utf8JsonWriter> write, bool flush)
    {
        lock (_gate)
        {
            _line.ResetWrittenCount();
            using (var json = new Utf8JsonWriter(_line))
            {
                json.WriteStartObject();
                json.WriteString("event", kind);
                write(json);
                json.WriteEndObject();
            }

            output.Write(Encoding.UTF8.GetString(_line.WrittenSpan));
            output.Write('\n');
            if (flush)
                output.Flush();
        }
    }

    /// <summary>Sends text in whole lines: each at once if it is eager, and otherwise many together.</summary>
    private sealed class TextEvents(Replies replies, string kind, bool eager) : TextWriter
    {
        private const int Batch = 1 << 16;

        private readonly StringBuilder _text = new();

        public override Encoding Encoding => Encoding.UTF8;

        public override void Write(char value) => Write([value]);

        public override void Write(string? value) => Write(value.AsSpan());

        public override void Write(char[] buffer, int index, int count) => Write(buffer.AsSpan(index, count));

        public override void Write(ReadOnlySpan<char> buffer)
        {
            int whole = buffer.LastIndexOf('\n') + 1;
            _text.Append(buffer[..whole]);
            if (whole > 0 && (eager || _text.Length >= Batch))
                Flush();
            _text.Append(buffer[whole..]);
        }

        public override void Flush()
        {
            if (_text.Length > 0)
                replies.Send(kind, json => json.WriteString("text", _text.Replace("\r\n", "\n").ToString()), eager);
            _text.Clear();
        }
    }
}
