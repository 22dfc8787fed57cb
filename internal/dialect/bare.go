package dialect

import "github.com/go-svcmgr/servicemanager/bio"

// ReadBare reads the header of a request over RPC, which is the descriptor alone.
func (t Token) ReadBare(r *bio.Reader) bool {
	return t.at(r.Peek(), 0) && r.Raw(len(t.encoded)) != nil
}
