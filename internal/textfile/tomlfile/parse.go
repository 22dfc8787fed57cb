package tomlfile

import (
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// MaxDepth is how deep lists and tables may nest in one expression.
const MaxDepth = 16

// origin is how a table or list came to be, which decides what may add to it.
type origin uint8

const (
	inline  origin = iota // complete as written
	implied               // on the way to a deeper [header]
	header
	dotted
)

// Read reads a file as textfile.Read does, and returns its top-level table.
func Read(path string, limit int64) (*Value, error) {
	text, err := textfile.Read(path, limit)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse returns the top-level table of decoded text; file names it in errors.
func Parse(file string, text []byte) (*Value, error) {
	b := builder{file: file}
	for i, c := range text {
		if c == '\n' {
			b.lineEnds = append(b.lineEnds, i)
		}
	}
	var p unstable.Parser
	p.Reset(text)
	root := &Value{Kind: Table, File: file, Line: 1}
	for table := root; p.NextExpression(); {
		var err error
		if node := p.Expression(); node.Kind == unstable.KeyValue {
			err = b.assign(table, node, 0)
		} else {
			table, err = b.open(root, node)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := p.Error(); err != nil {
		return nil, b.syntaxError(text, err)
	}
	return root, nil
}

// builder makes Values of the parser's nodes. The library's own decoder
// cannot serve, as it forgets where values were.
type builder struct {
	file     string
	lineEnds []int
}

func (b *builder) lineAt(offset int) int {
	before, _ := slices.BinarySearch(b.lineEnds, offset)
	return before + 1
}

func (b *builder) syntaxError(text []byte, err error) error {
	offset := len(text)
	if fault, ok := errors.AsType[*unstable.ParserError](err); ok && len(fault.Highlight) > 0 {
		offset = min(max(cap(text)-cap(fault.Highlight), 0), len(text))
	}
	line := b.lineAt(min(offset, len(text)-1))
	if r, _ := utf8.DecodeRune(text[offset:]); r >= utf8.RuneSelf && r != utf8.RuneError {
		return textfile.Errorf(b.file, line, "not valid TOML: unexpected %+q; use plain ASCII quotes and spaces", r)
	}
	return textfile.Errorf(b.file, line, "not valid TOML: %s", strings.Map(printable, err.Error()))
}

func printable(r rune) rune {
	if r < ' ' || r > '~' {
		return '?'
	}
	return r
}

// descend follows all but the last part of node's key, making tables as needed.
// It returns the table reached, and a Missing value for the last part.
func (b *builder) descend(table *Value, node *unstable.Node, by origin) (parent, leaf *Value, err error) {
	for parts, depth := node.Key(), 0; parts.Next() && depth < MaxDepth; depth++ {
		part := parts.Node()
		leaf = &Value{Key: string(part.Data), File: b.file, Line: b.lineAt(int(part.Raw.Offset))}
		if parts.IsLast() {
			return table, leaf, nil
		}
		switch old := table.byKey[leaf.Key]; {
		case old == nil:
			leaf.Kind, leaf.defined = Table, by
			table = table.add(leaf)
		case old.defined == inline, by == dotted && old.defined != dotted:
			return nil, nil, repeated(leaf, old)
		case old.Kind == List:
			table = old.items[len(old.items)-1]
		default:
			table = old
		}
	}
	return nil, nil, tooDeep(leaf)
}

// open returns the table that a [header] or [[header]] starts.
func (b *builder) open(root *Value, node *unstable.Node) (*Value, error) {
	parent, table, err := b.descend(root, node, implied)
	if err != nil {
		return nil, err
	}
	table.Kind, table.defined = Table, header
	old, isItem := parent.byKey[table.Key], node.Kind == unstable.ArrayTable
	switch {
	case old == nil && isItem:
		parent.add(&Value{Kind: List, Key: table.Key, File: b.file, Line: table.Line, items: []*Value{table}, defined: header})
	case old == nil:
		parent.add(table)
	case isItem && old.Kind == List && old.defined == header:
		old.items = append(old.items, table)
	case !isItem && old.defined == implied:
		old.defined = header
		return old, nil
	default:
		return nil, repeated(table, old)
	}
	return table, nil
}

func (b *builder) assign(table *Value, node *unstable.Node, depth int) error {
	parent, leaf, err := b.descend(table, node, dotted)
	if err != nil {
		return err
	}
	if old := parent.byKey[leaf.Key]; old != nil {
		return repeated(leaf, old)
	}
	return b.fill(parent.add(leaf), node.Value(), depth)
}

func (b *builder) fill(v *Value, node *unstable.Node, depth int) error {
	if depth >= MaxDepth {
		return tooDeep(v)
	}
	v.Kind = kindOf(node)
	if v.Kind != List && v.Kind != Table {
		v.text = string(node.Data)
		return nil
	}
	for children := node.Children(); children.Next(); {
		var err error
		if child := children.Node(); v.Kind == Table {
			err = b.assign(v, child, depth+1)
		} else {
			err = b.fill(b.appendItem(v, child), child, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *builder) appendItem(list *Value, node *unstable.Node) *Value {
	item := &Value{Key: list.Key, File: b.file, Line: list.Line}
	if node.Raw.Length > 0 {
		item.Line = b.lineAt(int(node.Raw.Offset))
	}
	list.items = append(list.items, item)
	return item
}

func kindOf(node *unstable.Node) Kind {
	switch node.Kind {
	case unstable.InlineTable:
		return Table
	case unstable.Array:
		return List
	case unstable.String:
		return Text
	case unstable.Integer:
		return Integer
	case unstable.Bool:
		return Bool
	default:
		return Other
	}
}

func (v *Value) add(child *Value) *Value {
	if v.byKey == nil {
		v.byKey = map[string]*Value{}
	}
	v.byKey[child.Key] = child
	v.items = append(v.items, child)
	return child
}

func repeated(v, old *Value) error {
	return v.Errorf("%q is already set on line %d; keep one of the two", v.Key, old.Line)
}

func tooDeep(v *Value) error {
	return v.Errorf("nested more than %d deep; flatten it", MaxDepth)
}
