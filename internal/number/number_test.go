package number

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestIntegers(t *testing.T) {
	for word, want := range map[string]int64{
		"5": 5, "5\r": 5, "\t5\r\n": 5, "\ufeff5\u00a0": 5, "+5": 5, "\u22125": -5, "010": 10, "09": 9, "5L": 5, "5.0": 5, "5.": 5,
		"1e3": 1000, "1.5E+1": 15, "1_000": 1000, "0XfF": 255, "0xffl": 255, "-0x10": -16, "0o17": 15, "0b1_01": 5,
		"0xffffffff": -1, "4294967295": -1, "-2147483648": math.MinInt32,
	} {
		n, err := ParseInteger(word)
		require.NoError(t, err, "%q", word)
		got, err := n.Fit(32, true)
		require.NoError(t, err, "%q", word)
		assert.Equal(t, want, got, "%q", word)
	}
	for _, word := range []string{"", "\r", "-", "1.5", "1,000", "1 000", "5x", "0x", "--5", "_1", "1__0", "1/1", "ff", "1e99999", "0b2", "inf"} {
		_, err := ParseInteger(word)
		assert.ErrorIs(t, err, ErrSyntax, "%q", word)
	}
	for word, unsigned := range map[string]bool{"2147483648": false, "4294967296": true, "-2147483649": true, "1e30": true} {
		n, err := ParseInteger(word)
		require.NoError(t, err)
		_, err = n.Fit(32, unsigned)
		assert.ErrorIs(t, err, ErrRange, word)
	}
}

func TestFloats(t *testing.T) {
	for word, want := range map[string]float64{
		"1.5\r": 1.5, "1.5f": 1.5, "2D": 2, ".5": .5, "\u22121e1": -10, "1_000.5": 1000.5, "0x1f": 31, "0x1p-2": .25,
		"-inf": math.Inf(-1), "Infinity": math.Inf(1), "3.4028235e38": math.MaxFloat32, "1e-99": 0,
	} {
		got, err := ParseFloat(word, 32)
		require.NoError(t, err, "%q", word)
		assert.Equal(t, want, got, "%q", word)
	}
	for word, want := range map[string]error{"1,5": ErrSyntax, "": ErrSyntax, "1ff": ErrSyntax, "1e39": ErrRange} {
		_, err := ParseFloat(word, 32)
		assert.ErrorIs(t, err, want, "%q", word)
	}
}
