package syntax

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// precedence is C's: higher binds tighter, and 0 is no binary operator.
func precedence(operator string) int {
	switch operator {
	case "||":
		return 1
	case "&&":
		return 2
	case "|":
		return 3
	case "^":
		return 4
	case "&":
		return 5
	case "==", "!=":
		return 6
	case "<", ">", "<=", ">=":
		return 7
	case "<<", ">>":
		return 8
	case "+", "-":
		return 9
	case "*", "/", "%":
		return 10
	}
	return 0
}

func (p *parser) expr() *Expr { return p.binary(0) }

func (p *parser) binary(above int) *Expr {
	left := p.operand()
	for precedence(p.tok.text) > above {
		op := p.advance()
		right := p.binary(precedence(op.text))
		left = &Expr{Pos: op.pos, Kind: Binary, Text: op.text, Operands: []*Expr{left, right}}
	}
	return left
}

func (p *parser) operand() *Expr {
	p.enter()
	defer p.leave()
	e := &Expr{Pos: p.tok.pos, Text: p.tok.text}
	switch {
	case p.accept("("):
		e = p.expr()
		p.expect(")")
	case p.accept("{"):
		e.Kind = List
		p.list("}", func() { e.Operands = append(e.Operands, p.expr()) })
	case p.accept("+"), p.accept("-"), p.accept("!"), p.accept("~"):
		e.Kind, e.Operands = Unary, []*Expr{p.operand()}
	case p.accept("true"), p.accept("false"):
		e.Kind = BoolLiteral
	case p.tok.kind == numberToken:
		if p.advance(); !isHex(e.Text) && strings.ContainsAny(e.Text, ".eEf") {
			e.Kind = FloatLiteral
		}
	case p.tok.kind == stringToken:
		e.Kind, e.Text = StringLiteral, p.unquote()
	case p.tok.kind == charToken:
		e.Kind, e.Text = CharLiteral, p.unquote()
	default:
		e.Kind, e.Text = Reference, p.dottedName("a value").Text
	}
	return e
}

func (p *parser) unquote() string {
	t := p.advance()
	if t.text == `'\0'` {
		return "\x00"
	}
	if !utf8.ValidString(t.text) {
		p.fail(t.pos.Errorf("text is not UTF-8: save the file as UTF-8"))
	}
	text, err := strconv.Unquote(t.text)
	if err != nil || !utf8.ValidString(text) {
		p.fail(t.pos.Errorf("malformed literal %v: check its length and its backslashes", t))
	}
	return text
}
