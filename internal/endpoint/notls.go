//go:build notls

package endpoint

import (
	"context"
	"errors"
	"net"

	"github.com/go-svcmgr/servicemanager/rpc"
)

var errNoTLS = errors.New("this program was built without TLS; use one that was built without the tag notls")

func (Security) dialTLS(context.Context, *rpc.Dialer, string) (*rpc.Session, error) {
	return nil, errNoTLS
}

// Credentials are a server's TLS files, which this build cannot use.
type Credentials struct{}

// Load fails.
func (*Credentials) Load(Security) error { return errNoTLS }

func (*Credentials) serve(*rpc.Server, net.Listener) error { return errNoTLS }
