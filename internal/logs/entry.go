package logs

import (
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	// auditPrefix starts SELinux's lines, which tools such as audit2allow read as they are.
	auditPrefix = "avc:"
	auditTag    = "SELinux"

	maxText  = 2048 // bytes kept of a message or a value, once escaped
	ellipsis = "..."
)

// Entry is one line on its way to a Sink. All its text is printable and of bounded size.
type Entry struct {
	time    time.Time
	level   slog.Level
	message string
	fields  []field

	task func() // if set, this is no line: see Log.Then
}

type field struct{ key, value string }

func newEntry(r *slog.Record, s *scope) *Entry {
	e := &Entry{time: r.Time, level: r.Level, message: escape(r.Message, ""), fields: slices.Clone(s.fields)}
	r.Attrs(func(a slog.Attr) bool {
		e.fields = appendAttr(e.fields, s.prefix, a)
		return true
	})
	return e
}

// disarm escapes the words that audit2allow looks for anywhere in a line, with
// which a caller's text could pass for a denial and so earn it a rule.
var disarm = strings.NewReplacer("avc:", `avc\x3a`, "security_compute_sid:", `security_compute_sid\x3a`, " type=", ` type\x3d`)

func appendAttr(fields []field, prefix string, a slog.Attr) []field {
	value := a.Value.Resolve()
	if value.Kind() != slog.KindGroup {
		if a.Key == "" {
			return fields
		}
		return append(fields, field{prefix + a.Key, disarm.Replace(escape(valueText(value), `"\`))})
	}
	if a.Key != "" {
		prefix += a.Key + "."
	}
	for _, member := range value.Group() {
		fields = appendAttr(fields, prefix, member)
	}
	return fields
}

func valueText(v slog.Value) string {
	if v.Kind() == slog.KindAny {
		switch v := v.Any().(type) {
		case []byte:
			return string(v)
		case []string:
			return strings.Join(v, ",")
		}
	}
	return v.String()
}

// escape returns a clipped copy of s, with a Go escape for whatever could end a
// line or drive a terminal, and a backslash before each of special.
func escape(s, special string) string {
	out := make([]byte, 0, min(len(s), maxText))
	for s != "" {
		if len(out) >= maxText {
			return string(out) + ellipsis
		}
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError || !strconv.IsPrint(r):
			quoted := strconv.QuoteToASCII(s[:size])
			out = append(out, quoted[1:len(quoted)-1]...)
		case strings.ContainsRune(special, r):
			out = append(out, '\\', s[0])
		default:
			out = append(out, s[:size]...)
		}
		s = s[size:]
	}
	return string(out)
}

// IsAudit reports whether a message is an SELinux audit line.
func IsAudit(message string) bool { return strings.HasPrefix(message, auditPrefix) }

func (e *Entry) isAudit() bool { return IsAudit(e.message) }

func (e *Entry) tagOr(tag string) string {
	if e.isAudit() {
		return auditTag
	}
	return tag
}

// withCount returns a copy of e, made at the given time, with one more field.
func (e *Entry) withCount(now time.Time, key string, n uint64) *Entry {
	counted := *e
	counted.time = now
	// First, so that it survives a sink that clips lines.
	counted.fields = slices.Concat([]field{{key, strconv.FormatUint(n, 10)}}, e.fields)
	return &counted
}

// text returns the message and then the fields.
func (e *Entry) text() string { return string(e.appendFields([]byte(e.message))) }

func (e *Entry) appendFields(line []byte) []byte {
	for _, f := range e.fields {
		line = appendField(append(line, ' '), f.key, f.value)
	}
	return line
}

func appendField(line []byte, key, value string) []byte {
	line = append(append(line, key...), '=')
	if value != "" && !strings.ContainsAny(value, ` ="\`) {
		return append(line, value...)
	}
	return append(append(append(line, '"'), value...), '"')
}

// clip shortens s to at most limit bytes, between two characters.
func clip(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	return strings.ToValidUTF8(s[:limit-len(ellipsis)], "") + ellipsis
}
