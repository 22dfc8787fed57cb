package cli

import (
	"context"
	"errors"
	"strconv"
	"time"
)

// The limits that commands have without --timeout.
const (
	DefaultTimeout = 10 * time.Second
	Forever        = time.Duration(0)
)

// Timeout is the value of --timeout, whose default depends on the command.
type Timeout struct {
	limit time.Duration
	given bool
}

// Set takes seconds or a duration.
func (t *Timeout) Set(text string) error {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	limit, err := time.ParseDuration(text)
	if err != nil || limit < 0 {
		return errors.New("use seconds, or a time such as 500ms or 2m")
	}
	*t = Timeout{limit: limit, given: true}
	return nil
}

func (t *Timeout) String() string {
	if !t.given {
		return ""
	}
	return t.limit.String()
}

// Type names the value in help.
func (*Timeout) Type() string { return "time" }

// Lift takes away every limit.
func (t *Timeout) Lift() { *t = Timeout{limit: Forever, given: true} }

// Or returns the flag's time, or without the flag preset.
func (t *Timeout) Or(preset time.Duration) time.Duration {
	if t.given {
		return t.limit
	}
	return preset
}

// Apply limits ctx to the flag's time, or without the flag to preset.
func (t *Timeout) Apply(ctx context.Context, preset time.Duration) (context.Context, context.CancelFunc) {
	if limit := t.Or(preset); limit != Forever {
		return context.WithTimeout(ctx, limit)
	}
	return context.WithCancel(ctx)
}
