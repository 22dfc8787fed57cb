package rawcall

import (
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
)

// intent has the fields that service writes.
type intent struct {
	action, data, mimeType, component *string
	flags                             int64
	categories                        []string
}

func (r *Request) addIntent(words []string) error {
	var in intent
	for _, word := range words {
		key, value, ok := strings.Cut(word, "=")
		if !ok {
			return fmt.Errorf("%q is not KEY=VALUE; an intent is the last argument", word)
		}
		if err := in.set(key, value); err != nil {
			return err
		}
	}
	r.fields = append(r.fields, in.write)
	return nil
}

func (in *intent) set(key, value string) (err error) {
	var text *string
	if value != "" {
		text = &value
	}
	switch key {
	case "action":
		in.action = text
	case "data":
		in.data = text
	case "type":
		in.mimeType = text
	case "component":
		in.component = text
	case "launchFlags":
		in.flags, err = parseInteger(value, 32)
	case "categories":
		in.categories = append(in.categories, strings.FieldsFunc(value, func(r rune) bool { return r == ',' })...)
	default:
		err = fmt.Errorf("unknown key %q: use action, data, type, launchFlags, component or categories", key)
	}
	return err
}

func (in *intent) write(p *binder.Parcel) {
	p.WriteNullableString(in.action)
	p.WriteNullableString(in.data)
	p.WriteNullableString(in.mimeType)
	p.WriteInt32(int32(in.flags))
	p.WriteNullableString(in.component)
	p.WriteInt32(int32(len(in.categories)))
	for _, category := range in.categories {
		p.WriteString(category)
	}
	p.WriteInt32(-1) // no extras
}
