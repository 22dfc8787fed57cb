package wire

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// FuzzParse checks that whatever is accepted can be read without looking further,
// and means the same when it is encoded again.
func FuzzParse(f *testing.F) {
	data := AppendFD(AppendBinder(nil, 12))
	call := Transaction{Target: NewAddress(true, 1), Code: 2, Flags: FlagOneWay, Number: 3, Relayed: true}
	for _, head := range [][]byte{call.Append(nil, len(data), 2), AppendReply(nil, V2, -1, len(data), 2)} {
		f.Add(uint8(V2), AppendEntry(AppendEntry(append(head[HeaderSize:], data...), 0), BinderSize))
	}
	f.Fuzz(func(t *testing.T, version uint8, body []byte) {
		v := Version(version) % (Latest + 1)
		if call, p, err := ParseTransaction(v, body); err == nil {
			again, q, err := ParseTransaction(v, rejoin(t, call.Append(nil, len(p.Data), p.Entries()), p, len(body)))
			require.NoError(t, err)
			require.Equal(t, call, again)
			require.Equal(t, p, q)
		}
		if status, p, err := ParseReply(v, body); err == nil {
			again, q, err := ParseReply(v, rejoin(t, AppendReply(nil, v, status, len(p.Data), p.Entries()), p, len(body)))
			require.NoError(t, err)
			require.Equal(t, status, again)
			require.Equal(t, p, q)
		}
	})
}

func rejoin(t *testing.T, message []byte, p Payload, size int) (body []byte) {
	require.EqualValues(t, size, ParseHeader(message).Size)
	message = append(message, p.Data...)
	end := 0
	for i := range p.Entries() {
		offset := p.Offset(i)
		require.GreaterOrEqual(t, offset, end)
		end = offset + map[uint32]int{TypeBinder: BinderSize, TypeFD: FDSize}[TypeAt(p.Data, offset)]
		require.True(t, offset < end && end <= len(p.Data))
		message = AppendEntry(message, offset)
	}
	return message[HeaderSize:]
}
