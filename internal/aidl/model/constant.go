package model

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// maxEvaluationDepth bounds chains of operators and of references together.
const maxEvaluationDepth = 2000

// operand is a value in the course of evaluation. As in Android's compiler, a
// reference has the kind of its constant's expression, not the declared type.
type operand struct {
	kind Kind // Boolean, Char, Int, Long, Double or String
	Value
}

func (o operand) integral() bool { return o.kind == Boolean || o.kind == Int || o.kind == Long }

func (o operand) String() string { return builtinNames[o.kind] }

func integer(kind Kind, n int64) operand { return operand{kind, Value{Int: n}} }

func boolean(b bool) operand {
	if b {
		return integer(Boolean, 1)
	}
	return integer(Boolean, 0)
}

// valueOf evaluates e as a value of type t.
func (l *loader) valueOf(scope *Decl, e *syntax.Expr, t *Type) (Value, error) {
	switch {
	case t.Elem != nil:
		return l.listOf(scope, e, t)
	case t.Kind == Enum:
		return l.enumeratorOf(scope, e, t.Decl)
	case t.Kind > String:
		return Value{}, e.Pos.Errorf("%v cannot have a default value", t)
	}
	value, err := l.evaluate(scope, e)
	if err != nil {
		return Value{}, err
	}
	return convert(value, t, e.Pos)
}

func (l *loader) listOf(scope *Decl, e *syntax.Expr, t *Type) (Value, error) {
	if e.Kind != syntax.List {
		return Value{}, e.Pos.Errorf("the value of %v must be a list in braces", t)
	}
	if t.Kind == FixedArray && len(e.Operands) != t.Len {
		return Value{}, e.Pos.Errorf("%v needs %d values, not %d", t, t.Len, len(e.Operands))
	}
	var list Value
	for _, item := range e.Operands {
		elem, err := l.valueOf(scope, item, t.Elem)
		if err != nil {
			return Value{}, err
		}
		list.Elems = append(list.Elems, elem)
	}
	return list, nil
}

func (l *loader) enumeratorOf(scope *Decl, e *syntax.Expr, enum *Decl) (Value, error) {
	if e.Kind == syntax.Reference {
		c, err := l.referent(scope, e)
		if err != nil {
			return Value{}, err
		}
		if c.Owner == enum {
			value, err := l.evaluateConstant(c, e.Pos)
			return Value{Int: value.Int, Enumerator: c}, err
		}
	}
	return Value{}, e.Pos.Errorf("the value must be an enumerator, written %s.NAME", enum.Name)
}

func convert(o operand, t *Type, pos syntax.Pos) (Value, error) {
	switch {
	case t.Kind == Boolean && o.integral():
		return boolean(o.Int != 0).Value, nil
	case t.Kind == Byte && o.integral() && o.Int != int64(int8(o.Int)):
		return Value{}, pos.Errorf("%d does not fit in a byte, which is signed: write 128 to 255 as 128u8 to 255u8", o.Int)
	case t.Kind == Int && o.integral() && o.Int != int64(int32(o.Int)):
		return Value{}, pos.Errorf("%d does not fit in an int: use long", o.Int)
	case t.Kind == Float && o.kind == Double && math.IsInf(float64(float32(o.Float)), 0):
		return Value{}, pos.Errorf("%g does not fit in a float: use double", o.Float)
	case (t.Kind == Float || t.Kind == Double) && (o.kind == Int || o.kind == Long):
		return Value{Float: float64(o.Int)}, nil
	case t.Kind == o.kind, t.Kind == Float && o.kind == Double,
		(t.Kind == Byte || t.Kind == Int || t.Kind == Long) && o.integral():
		return o.Value, nil
	}
	return Value{}, pos.Errorf("the value must be %s, not %v", t.bareString(), o)
}

func (l *loader) evaluate(scope *Decl, e *syntax.Expr) (operand, error) {
	l.depth++
	defer func() { l.depth-- }()
	if l.depth > maxEvaluationDepth {
		return operand{}, e.Pos.Errorf("constant expression is more than %d steps deep", maxEvaluationDepth)
	}
	switch e.Kind {
	case syntax.Reference:
		c, err := l.referent(scope, e)
		if err != nil {
			return operand{}, err
		}
		return l.evaluateConstant(c, e.Pos)
	case syntax.Unary, syntax.Binary:
		return l.evaluateOperator(scope, e)
	default:
		return literal(e)
	}
}

func (l *loader) evaluateOperator(scope *Decl, e *syntax.Expr) (operand, error) {
	left, err := l.evaluate(scope, e.Operands[0])
	if err != nil {
		return operand{}, err
	}
	if e.Kind == syntax.Unary {
		return unary(e, left)
	}
	right, err := l.evaluate(scope, e.Operands[1])
	if err != nil {
		return operand{}, err
	}
	return binary(e, left, right)
}

func (l *loader) evaluateConstant(c *Constant, use syntax.Pos) (operand, error) {
	if c.evaluating {
		return operand{}, use.Errorf("the value of %s depends on itself", c.Name)
	}
	if c.operand == nil {
		c.evaluating = true
		value, err := l.evaluate(c.Owner, c.expr)
		c.evaluating, c.operand, c.fault = false, &value, err
	}
	return *c.operand, c.fault
}

// referent finds the constant that a reference names.
func (l *loader) referent(scope *Decl, e *syntax.Expr) (*Constant, error) {
	typeName, name := splitLast(e.Text)
	if typeName == "" {
		for d := scope; d != nil; d = d.Parent {
			if c := d.constants[name]; c != nil {
				return c, nil
			}
		}
		return nil, e.Pos.Errorf("unknown constant %s: one of another type is written Type.%[1]s", name)
	}
	owner, err := l.search(scope, typeName)
	if err != nil {
		return nil, err
	}
	if owner == nil {
		return nil, l.notFound(scope, syntax.Name{Pos: e.Pos, Text: typeName})
	}
	if c := owner.constants[name]; c != nil {
		return c, nil
	}
	return nil, e.Pos.Errorf("%s has no constant %s", owner.Name, name)
}

func literal(e *syntax.Expr) (operand, error) {
	switch e.Kind {
	case syntax.BoolLiteral:
		return boolean(e.Text == "true"), nil
	case syntax.StringLiteral:
		return operand{String, Value{Text: e.Text}}, nil
	case syntax.CharLiteral:
		r, size := utf8.DecodeRuneInString(e.Text)
		if size == 0 || r > math.MaxUint16 {
			return operand{}, e.Pos.Errorf("a char holds exactly one UTF-16 unit")
		}
		return integer(Char, int64(r)), nil
	case syntax.FloatLiteral:
		if f, err := strconv.ParseFloat(strings.TrimSuffix(e.Text, "f"), 64); err == nil {
			return operand{Double, Value{Float: f}}, nil
		}
	case syntax.IntLiteral:
		if n, ok := parseInteger(e.Text); ok {
			return n, nil
		}
	default:
		return operand{}, e.Pos.Errorf("a list in braces can only be the value of an array")
	}
	return operand{}, e.Pos.Errorf("number %s is malformed or out of range", e.Text)
}

// parseInteger follows Android's compiler: hexadecimal and the suffixes u8, u32
// and u64 give a bit pattern, so 0xffffffff is the int -1. A leading 0 is not octal.
func parseInteger(text string) (operand, bool) {
	digits, suffix := strings.ToLower(text), ""
	if i := strings.IndexAny(digits, "ul"); i >= 0 {
		digits, suffix = digits[:i], digits[i:]
	}
	base := 10
	digits, hex := strings.CutPrefix(digits, "0x")
	if hex {
		base = 16
	}
	n, err := strconv.ParseUint(strings.ReplaceAll(digits, "_", ""), base, 64)
	switch {
	case err != nil:
		return operand{}, false
	case suffix == "u8":
		return integer(Int, int64(int8(n))), n <= math.MaxUint8
	case suffix == "u32", hex && n <= math.MaxUint32 && (suffix == "" || suffix == "u64"):
		return integer(Int, int64(int32(n))), n <= math.MaxUint32
	case suffix == "" && n <= math.MaxInt32:
		return integer(Int, int64(n)), true
	case suffix == "", suffix == "l":
		return integer(Long, int64(n)), hex || n <= math.MaxInt64
	}
	return integer(Long, int64(n)), suffix == "u64"
}
