package dialect

import "errors"

// Errors that the client wraps and svcctl looks for. Programs need not tell them
// from others, so package client does not export them.
var (
	ErrMismatch       = errors.New("wrong dialect")
	ErrBehindAccessor = errors.New("it is reached over a socket, through an accessor")
)
