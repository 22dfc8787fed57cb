// Package textfile reads the files that people write. Whatever an editor did
// to them, callers get UTF-8 with LF line ends, or an error that names the
// line, the cause and the cure.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
)

// Read returns the text of a regular file of at most limit bytes, decoded as
// by Decode. Every error is an *Error; a missing file matches fs.ErrNotExist.
func Read(path string, limit int64) ([]byte, error) { return readText(path, limit, false) }

// ReadLossy is Read, but puts U+FFFD for bytes that are not UTF-8. It is for
// Android's own files, where a Latin-1 letter in a comment must not stop a
// boot; the caller refuses U+FFFD wherever the text matters.
func ReadLossy(path string, limit int64) ([]byte, error) { return readText(path, limit, true) }

func readText(path string, limit int64, lossy bool) ([]byte, error) {
	data, err := ReadRaw(path, limit)
	if err != nil {
		return nil, err
	}
	text, fault := decode(data, lossy)
	if fault != nil {
		fault.File = path
		return nil, fault
	}
	return text, nil
}

// ReadRaw is Read without the decoding, for formats that have no one encoding.
func ReadRaw(path string, limit int64) ([]byte, error) {
	data, err := readRegular(path, limit)
	if err != nil {
		if inner, ok := errors.AsType[*fs.PathError](err); ok {
			err = inner.Err
		}
		return nil, &Error{File: path, Err: err}
	}
	return data, nil
}

func readRegular(path string, limit int64) ([]byte, error) {
	// Merely opening a device can have effects, so look first.
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if err := checkFile(info, limit); err != nil {
		return nil, err
	}
	// O_NONBLOCK: a FIFO swapped in since then must not hang the open.
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	if info, err = f.Stat(); err != nil {
		return nil, err
	}
	if err := checkFile(info, limit); err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err == nil && int64(len(data)) > limit {
		return nil, tooLarge(limit)
	}
	return data, err
}

func checkFile(info fs.FileInfo, limit int64) error {
	switch mode := info.Mode(); {
	case mode.IsDir():
		return fmt.Errorf("%w; name a file", syscall.EISDIR)
	case !mode.IsRegular():
		return errors.New("is a pipe, socket or device; name a regular file")
	case info.Size() > limit:
		return tooLarge(limit)
	}
	return nil
}

func tooLarge(limit int64) error {
	return fmt.Errorf("is larger than the limit of %d bytes; check that it is the right file, or shorten it", limit)
}
