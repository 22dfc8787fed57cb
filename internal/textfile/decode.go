package textfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	byteOrderMark = "\ufeff"
	endOfFileMark = "\x1a" // appended by DOS tools, such as copy when it joins files
)

// Decode turns UTF-8 or UTF-16, with or without a byte-order mark and with any
// kind of line end, into UTF-8 with LF. It guesses no code page: other bytes
// give an *Error with their line. The result may share memory with data.
func Decode(data []byte) ([]byte, error) {
	text, fault := decode(data, false)
	if fault != nil {
		return nil, fault
	}
	return text, nil
}

func decode(data []byte, lossy bool) ([]byte, *Error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return nil, faultAfter(nil, "the file is UTF-32")
	}
	if order := utf16Order(data); order != nil {
		var fault *Error
		if data, fault = fromUTF16(data, order); fault != nil {
			return nil, fault
		}
	}
	if lossy {
		data = bytes.ToValidUTF8(data, []byte(string(utf8.RuneError)))
	}
	if fault := checkUTF8(data); fault != nil {
		return nil, fault
	}
	return dropMarks(toLF(data)), nil
}

// utf16Order returns nil unless data is UTF-16. Without a mark it goes by the
// zero bytes, which UTF-8 text never has and ASCII has on one side in UTF-16.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return binary.BigEndian
	}
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch quarter := len(data) / 8; {
	case zeros[1] > quarter && zeros[1] > 4*zeros[0]:
		return binary.LittleEndian
	case zeros[0] > quarter && zeros[0] > 4*zeros[1]:
		return binary.BigEndian
	}
	return nil
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, *Error) {
	text := make([]byte, 0, len(data)/2)
	for len(data) >= 2 {
		r := rune(order.Uint16(data))
		data = data[2:]
		if utf16.IsSurrogate(r) {
			if len(data) < 2 {
				return nil, faultAfter(text, "the UTF-16 text ends in the middle of a character")
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == utf8.RuneError {
				return nil, faultAfter(text, "the UTF-16 text holds half of a character")
			}
			data = data[2:]
		}
		text = utf8.AppendRune(text, r)
	}
	if len(data) != 0 {
		return nil, faultAfter(text, "the UTF-16 text ends in the middle of a character")
	}
	return text, nil
}

func checkUTF8(text []byte) *Error {
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRune(text[i:])
		switch {
		case r == 0:
			return faultAfter(text[:i], "a NUL byte: this is binary data, or text in mixed encodings")
		case r == utf8.RuneError && size == 1:
			return faultAfter(text[:i], fmt.Sprintf("byte %#02x is not UTF-8: the file may be in a legacy code page", text[i]))
		}
		i += size
	}
	return nil
}

func faultAfter(before []byte, cause string) *Error {
	line := 1 + bytes.Count(toLF(before), []byte("\n"))
	return &Error{Line: line, Err: fmt.Errorf("%s; save it as UTF-8 text", cause)}
}

func toLF(text []byte) []byte {
	if bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	// CR CR LF is what converting a file to CRLF twice leaves.
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		text = bytes.ReplaceAll(text, []byte(end), []byte("\n"))
	}
	return text
}

// dropMarks removes byte-order marks anywhere, as joining files leaves them in the middle.
func dropMarks(text []byte) []byte {
	if bytes.Contains(text, []byte(byteOrderMark)) {
		text = bytes.ReplaceAll(text, []byte(byteOrderMark), nil)
	}
	return bytes.TrimRight(text, endOfFileMark)
}
