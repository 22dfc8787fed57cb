package logs

import (
	"io"
	"strings"
)

// Text returns a Sink that writes lines in the format of slog's text handler.
func Text(w io.Writer) Sink { return textSink{w} }

type textSink struct{ w io.Writer }

func (s textSink) Write(e *Entry) error {
	var line []byte
	if e.isAudit() {
		line = []byte(e.message)
	} else {
		line = e.time.AppendFormat([]byte("time="), "2006-01-02T15:04:05.000Z07:00")
		line = append(line, " level="+e.level.String()+" "...)
		line = appendField(line, "msg", strings.ReplaceAll(e.message, `"`, `\"`))
	}
	_, err := s.w.Write(append(e.appendFields(line), '\n'))
	return err
}
