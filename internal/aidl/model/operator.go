package model

import (
	"math/big"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// maxTextLength stops constants that double each other from filling memory.
const maxTextLength = 1 << 16

func unary(e *syntax.Expr, o operand) (operand, error) {
	switch {
	case e.Text == "+" && (o.integral() || o.kind == Double):
		return o, nil
	case e.Text == "-" && o.kind == Double:
		o.Float = -o.Float
		return o, nil
	case !o.integral():
		return operand{}, e.Pos.Errorf("%s cannot be applied to %v", e.Text, o)
	case e.Text == "!":
		return boolean(o.Int == 0), nil
	case e.Text == "~":
		return integer(max(o.kind, Int), ^o.Int), nil
	}
	return binary(e, integer(Int, 0), o)
}

func binary(e *syntax.Expr, a, b operand) (operand, error) {
	if e.Text == "+" && a.kind == String && b.kind == String {
		if len(a.Text)+len(b.Text) > maxTextLength {
			return operand{}, e.Pos.Errorf("text is longer than %d bytes", maxTextLength)
		}
		return operand{String, Value{Text: a.Text + b.Text}}, nil
	}
	if !a.integral() || !b.integral() {
		return operand{}, e.Pos.Errorf("%s cannot be applied to %v and %v", e.Text, a, b)
	}
	kind := max(a.kind, b.kind, Int)
	switch e.Text {
	case "+", "-", "*", "/", "%":
		return arithmetic(e, kind, a.Int, b.Int)
	case "<<", ">>":
		return shift(e, kind, a.Int, b.Int)
	case "|":
		return integer(kind, a.Int|b.Int), nil
	case "&":
		return integer(kind, a.Int&b.Int), nil
	case "^":
		return integer(kind, a.Int^b.Int), nil
	}
	return boolean(compare(e.Text, a.Int, b.Int)), nil
}

func compare(operator string, a, b int64) bool {
	switch operator {
	case "==":
		return a == b
	case "!=":
		return a != b
	case "<":
		return a < b
	case ">":
		return a > b
	case "<=":
		return a <= b
	case ">=":
		return a >= b
	case "&&":
		return a != 0 && b != 0
	}
	return a != 0 || b != 0
}

func arithmetic(e *syntax.Expr, kind Kind, a, b int64) (operand, error) {
	x, y := big.NewInt(a), big.NewInt(b)
	switch {
	case e.Text == "+":
		x.Add(x, y)
	case e.Text == "-":
		x.Sub(x, y)
	case e.Text == "*":
		x.Mul(x, y)
	case b == 0:
		return operand{}, e.Pos.Errorf("division by zero")
	case e.Text == "/":
		x.Quo(x, y)
	default:
		x.Rem(x, y)
	}
	if !x.IsInt64() || truncate(kind, x.Int64()) != x.Int64() {
		return operand{}, overflow(e, kind)
	}
	return integer(kind, x.Int64()), nil
}

// shift may move a bit into the sign, as in 1 << 31, but not beyond. A negative
// count shifts the other way.
func shift(e *syntax.Expr, kind Kind, a, count int64) (operand, error) {
	width := int64(32)
	if kind == Long {
		width = 64
	}
	if count <= -width || count >= width {
		return operand{}, overflow(e, kind)
	}
	if e.Text == ">>" {
		count = -count
	}
	if count <= 0 {
		return integer(kind, a>>-count), nil
	}
	if lost := a >> (width - count); lost != 0 && lost != -1 {
		return operand{}, overflow(e, kind)
	}
	return integer(kind, truncate(kind, a<<count)), nil
}

func truncate(kind Kind, n int64) int64 {
	if kind == Int {
		return int64(int32(n))
	}
	return n
}

func overflow(e *syntax.Expr, kind Kind) error {
	if kind == Int {
		return e.Pos.Errorf("%s overflows an int: make an operand long, as in 1L", e.Text)
	}
	return e.Pos.Errorf("%s overflows a long", e.Text)
}
