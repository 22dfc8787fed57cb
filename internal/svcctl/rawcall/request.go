// Package rawcall makes calls whose arguments are words of a command line, and
// prints their replies, both in the manner of Android's service command.
package rawcall

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/number"
)

// Kinds are the words that start an argument.
var Kinds = []string{"i32", "i64", "f", "d", "s16", "s8", "null", "fd", "nfd", "afd", "intent"}

// Syntax describes the arguments, for a usage text.
const Syntax = `    i32 N, i64 N   an integer of 32 or 64 bits
    f N, d N       a floating-point number of 32 or 64 bits
    s16 TEXT       a string
    s8 TEXT        a String8
    null           the null binder
    fd PATH        a descriptor for reading that file
    nfd N          the open descriptor N
    afd PATH       a descriptor of shared memory with that file's contents
    intent K=V...  an Intent, of all the remaining words; the keys are action,
                   data, type, launchFlags, component and categories`

// A Request is a method's code with its arguments.
type Request struct {
	Code   uint32
	fields []func(*binder.Parcel)
	files  []*file
}

// Parse reads a code and the words behind it. It opens no file.
func Parse(code string, words []string) (*Request, error) {
	parsed, err := parseInteger(code, 32)
	if err != nil {
		return nil, fmt.Errorf("the code: %w; to call a method by name, use 'svcctl call --aidl FILE'", err)
	}
	r := &Request{Code: uint32(parsed)}
	for len(words) > 0 {
		kind := number.Trim(words[0])
		switch {
		case kind == "null":
			r.fields, words = append(r.fields, func(p *binder.Parcel) { p.WriteObject(nil) }), words[1:]
		case kind == "intent":
			err, words = r.addIntent(words[1:]), nil
		case !slices.Contains(Kinds, kind):
			return nil, fmt.Errorf("unknown kind of argument %q: use %s", kind, strings.Join(Kinds, ", "))
		case len(words) == 1:
			err = errors.New("its value is missing")
		default:
			err, words = r.add(kind, words[1]), words[2:]
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", kind, err)
		}
	}
	return r, nil
}

func (r *Request) add(kind, value string) (err error) {
	var field func(*binder.Parcel)
	var integer int64
	var float float64
	switch kind {
	case "i32":
		integer, err = parseInteger(value, 32)
		field = func(p *binder.Parcel) { p.WriteInt32(int32(integer)) }
	case "i64":
		integer, err = parseInteger(value, 64)
		field = func(p *binder.Parcel) { p.WriteInt64(integer) }
	case "f":
		float, err = parseFloat(value, 32)
		field = func(p *binder.Parcel) { p.WriteFloat32(float32(float)) }
	case "d":
		float, err = parseFloat(value, 64)
		field = func(p *binder.Parcel) { p.WriteFloat64(float) }
	case "s16":
		field = func(p *binder.Parcel) { p.WriteString(value) }
	case "s8":
		field = func(p *binder.Parcel) { p.WriteString8(value) }
	default:
		f := &file{kind: kind, source: value}
		r.files = append(r.files, f)
		field = func(p *binder.Parcel) { p.WriteFile(f.opened) }
	}
	r.fields = append(r.fields, field)
	return err
}

// parseInteger reads a signed or unsigned number.
func parseInteger(word string, bits int) (int64, error) {
	n, err := number.ParseInteger(word)
	if err != nil {
		return 0, fmt.Errorf("%q is not an integer", word)
	}
	fitted, err := n.Fit(bits, true)
	if err != nil {
		return 0, fmt.Errorf("%q does not fit in %d bits", word, bits)
	}
	return fitted, nil
}

func parseFloat(word string, bits int) (float64, error) {
	f, err := number.ParseFloat(word, bits)
	if err != nil {
		return 0, fmt.Errorf("%q is %w", word, err)
	}
	return f, nil
}

// Send makes the call, after Open. An AIDL exception is a reply like any other.
func (r *Request) Send(ctx context.Context, object *binder.Object, descriptor string) (reply Reply, err error) {
	err = object.Transact(ctx, r.Code, func(p *binder.Parcel) {
		p.WriteInterfaceToken(descriptor)
		for _, write := range r.fields {
			write(p)
		}
	}, func(p *binder.Parcel) { reply = newReply(p.Data(), p.ObjectOffsets()) })
	return reply, err
}
