package rawcall

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
)

// Exception returns what the service threw, or nil. A service that is not AIDL
// may start its reply with any number, so the message must be well-formed too.
func (r Reply) Exception() *binder.Exception {
	reader := bio.NewReader(&bio.Message{Data: r.Data})
	e := reader.Exception()
	if reader.Status() != bio.OK || e.Code >= bio.NoException || e.Code < bio.Parcelable {
		return nil
	}
	return &binder.Exception{Code: binder.ExceptionCode(e.Code), Message: e.Message, ServiceCode: e.ServiceCode}
}

// A Value is read from a reply. It is a string, a number as text, or null.
type Value struct {
	Kind string  `json:"kind"`
	Text *string `json:"value"`
}

func (v Value) String() string {
	switch {
	case v.Text == nil:
		return "null"
	case v.Kind == "s16", v.Kind == "s8":
		return strconv.Quote(*v.Text)
	}
	return *v.Text
}

var readers = map[string]func(r *bio.Reader) string{
	"i32": func(r *bio.Reader) string { return fmt.Sprint(r.Int32()) },
	"i64": func(r *bio.Reader) string { return fmt.Sprint(int64(r.Uint64())) },
	"f":   func(r *bio.Reader) string { return fmt.Sprint(math.Float32frombits(r.Uint32())) },
	"d":   func(r *bio.Reader) string { return fmt.Sprint(math.Float64frombits(r.Uint64())) },
	"s16": (*bio.Reader).Text,
	"s8":  (*bio.Reader).Text8,
}

// ParseLayout reads the kinds of a reply's values, such as "i32,s8".
func ParseLayout(list string) ([]string, error) {
	kinds := strings.Fields(strings.ReplaceAll(list, ",", " "))
	for _, kind := range kinds {
		if readers[kind] == nil {
			return nil, fmt.Errorf("unknown kind of value %q: use i32, i64, f, d, s16 or s8", kind)
		}
	}
	return kinds, nil
}

// Read takes values of these kinds from the start of the reply.
func (r Reply) Read(layout []string) ([]Value, error) {
	reader := bio.NewReader(&bio.Message{Data: r.Data})
	var values []Value
	for i, kind := range layout {
		at, v := reader.Position(), Value{Kind: kind}
		if kind[0] != 's' || !reader.SkipNull() {
			v.Text = new(readers[kind](reader))
		}
		if reader.Status() != bio.OK {
			return nil, fmt.Errorf("value %d of its reply, at byte %d of %d, is no %s; leave out --read to see the bytes", i+1, at, len(r.Data), kind)
		}
		values = append(values, v)
	}
	return values, nil
}
