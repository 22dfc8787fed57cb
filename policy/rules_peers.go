package policy

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile/tomlfile"
)

// peers are the callers over RPC that a rule names.
type peers struct {
	certificates []string // each with one * at most
	cids         []uint32
	anonymous    bool
}

func (p *peers) parsePeers(table *tomlfile.Value) error {
	_, err := eachWord(table.Get("certificates"), (*tomlfile.Value).Text, func(pattern string) error {
		if p.certificates = append(p.certificates, pattern); pattern == "" || strings.Count(pattern, "*") > 1 {
			return errors.New(`name a certificate by a DNS name, URI or common name, with one * at most, such as "*.example.com"`)
		}
		return nil
	})
	if err != nil {
		return err
	}
	_, err = eachWord(table.Get("cids"), nameOrNumber, func(word string) error {
		cid, err := strconv.ParseUint(word, 10, 32)
		if p.cids = append(p.cids, uint32(cid)); err != nil || cid == 0 {
			return fmt.Errorf("%q is no vsock CID; use a number from 1, such as 2 for the host", word)
		}
		return nil
	})
	if anonymous := table.Get("anonymous"); err == nil && anonymous.Kind != tomlfile.Missing {
		p.anonymous, err = anonymous.Bool()
	}
	return err
}

// coversCaller is the plain reading of a rule, for the callers that no index has.
func (r *rule) coversCaller(who *Caller) bool {
	if who.UID != NoUID && slices.ContainsFunc(r.uids, func(u uidRange) bool { return u.first <= who.UID && who.UID <= u.last }) {
		return true
	}
	if who.Peer == nil {
		return who.UID == NoUID && r.anonymous
	}
	return slices.Contains(r.cids, who.Peer.CID) || slices.ContainsFunc(who.Peer.Identities, r.coversIdentity)
}

func (p *peers) coversIdentity(identity string) bool {
	return slices.ContainsFunc(p.certificates, func(pattern string) bool {
		before, after, isWild := strings.Cut(pattern, "*")
		rest, begins := strings.CutPrefix(identity, before)
		return begins && (rest == "" && !isWild || isWild && strings.HasSuffix(rest, after))
	})
}
