package textfile

import (
	"bytes"
	"encoding/binary"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const clean = "# café 𝄞\nname value\n\nlast"

func toUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func savedForms() map[string]string {
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	return map[string]string{
		"clean":            clean,
		"BOM":              byteOrderMark + clean,
		"joined with BOMs": byteOrderMark + strings.Replace(clean, "name", byteOrderMark+"name", 1),
		"CRLF":             crlf,
		"CRLF twice":       strings.ReplaceAll(crlf, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(clean, "\n", "\r"),
		"Ctrl-Z":           crlf + endOfFileMark,
		"UTF-16LE":         toUTF16(byteOrderMark+crlf, binary.LittleEndian),
		"UTF-16BE":         toUTF16(byteOrderMark+clean, binary.BigEndian),
		"bare UTF-16LE":    toUTF16(crlf, binary.LittleEndian),
		"bare UTF-16BE":    toUTF16(clean, binary.BigEndian),
	}
}

func write(t *testing.T, data string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(data), 0o600))
	return path
}

func TestEverySavedFormReadsTheSame(t *testing.T) {
	for form, data := range savedForms() {
		text, err := Read(write(t, data), int64(len(data)))
		require.NoError(t, err, form)
		assert.Equal(t, clean, string(text), form)
	}
}

func TestAmbiguousBytesNameLineAndCure(t *testing.T) {
	for data, want := range map[string]string{
		"a\r\nb\rcaf\xe9\n":               ":3: byte 0xe9 is not UTF-8",
		"first line\nsecond\x00 line\n":   ":2: a NUL byte",
		"\xff\xfe\x00\x00a\x00\x00\x00":   ":1: the file is UTF-32",
		"\xff\xfea\x00\n\x00b":            ":2: the UTF-16 text ends in the middle",
		"\xff\xfea\x00\x00\xd8":           ":1: the UTF-16 text ends in the middle",
		"\xff\xfe\n\x00\x00\xd8a\x00":     ":2: the UTF-16 text holds half",
		"a\x00\x00\x00b\x00\x00\x00c\x00": ":1: a NUL byte",
	} {
		path := write(t, data)
		_, err := Read(path, 100)
		require.ErrorContains(t, err, path+want)
		require.ErrorContains(t, err, "save it as UTF-8")
	}
	_, err := Decode([]byte("\n\xe9"))
	require.ErrorContains(t, err, "line 2: byte 0xe9")
}

func TestLossyReadingMarksForeignBytes(t *testing.T) {
	text, err := ReadLossy(write(t, "# \xa9 2009\r\nname\r\n"), 100)
	require.NoError(t, err)
	assert.Equal(t, "# \ufffd 2009\nname\n", string(text))
}

func TestOnlySmallRegularFilesAreRead(t *testing.T) {
	dir := t.TempDir()
	fifo := filepath.Join(dir, "fifo")
	require.NoError(t, syscall.Mkfifo(fifo, 0o600))
	for path, want := range map[string]string{
		fifo:                  "is a pipe, socket or device",
		os.DevNull:            "is a pipe, socket or device",
		dir:                   "is a directory",
		write(t, "123456789"): "is larger than the limit of 8 bytes",
		"/proc/self/status":   "is larger than the limit of 8 bytes", // claims to be empty
	} {
		_, err := Read(path, 8)
		require.ErrorContains(t, err, path+": "+want)
	}
	_, err := Read(filepath.Join(dir, "absent"), 8)
	require.ErrorIs(t, err, fs.ErrNotExist)
}

func FuzzDecode(f *testing.F) {
	for _, data := range savedForms() {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err != nil {
			var placed *Error
			require.ErrorAs(t, err, &placed)
			require.Positive(t, placed.Line)
			return
		}
		require.True(t, utf8.Valid(text))
		require.False(t, bytes.ContainsAny(text, "\r\x00"+byteOrderMark))
		again, err := Decode([]byte(toUTF16(byteOrderMark+string(text), binary.BigEndian)))
		require.NoError(t, err)
		require.Equal(t, string(text), string(again))
	})
}
