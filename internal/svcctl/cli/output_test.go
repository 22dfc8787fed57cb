package cli

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEscapingAcrossWrites(t *testing.T) {
	const text, want = "é\t😀\r\x1b\u009b\u202e\xff\n\xf0\x9f", "é\t😀" + `\r\x1b\u009b\u202e\xff` + "\n" + `\xf0\x9f`
	for cut := range len(text) {
		var out bytes.Buffer
		w := NewEscapingWriter(&out)
		for _, part := range []string{text[:cut], text[cut:]} {
			_, err := w.Write([]byte(part))
			require.NoError(t, err)
		}
		require.NoError(t, w.Flush())
		assert.Equal(t, want, out.String())
	}
}

func TestJSONIsSafeToPrint(t *testing.T) {
	var out bytes.Buffer
	New(&out, nil).PrintJSON("<é\x7f\u009b\U000e0001")
	assert.Equal(t, `"<é\u007f\u009b\udb40\udc01"`+"\n", out.String())
}
