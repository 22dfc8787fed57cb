package svcctl

import (
	"context"
	"errors"
	"strconv"
	"time"
)

const (
	defaultTimeout = 10 * time.Second
	forever        = time.Duration(0)
)

// timeout is the value of --timeout, whose default depends on the command.
type timeout struct {
	limit time.Duration
	given bool
}

func (t *timeout) Set(text string) error {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	limit, err := time.ParseDuration(text)
	if err != nil || limit < 0 {
		return errors.New("use seconds, or a time such as 500ms or 2m")
	}
	*t = timeout{limit: limit, given: true}
	return nil
}

func (t *timeout) String() string {
	if !t.given {
		return ""
	}
	return t.limit.String()
}

func (*timeout) Type() string { return "time" }

func (t *timeout) or(preset time.Duration) time.Duration {
	if t.given {
		return t.limit
	}
	return preset
}

// apply limits ctx to the flag's time, or without the flag to preset.
func (t *timeout) apply(ctx context.Context, preset time.Duration) (context.Context, context.CancelFunc) {
	if limit := t.or(preset); limit != forever {
		return context.WithTimeout(ctx, limit)
	}
	return context.WithCancel(ctx)
}
