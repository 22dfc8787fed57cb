package dialect

import (
	"github.com/go-svcmgr/servicemanager/bio"
)

// ManagerToken is the manager's descriptor, encoded.
var ManagerToken = NewToken(ManagerDescriptor)

// A Guess names the releases in which a request would have been well formed.
type Guess struct {
	Oldest, Newest *Release
	Tag            Tag // 0 without one
}

func (g Guess) String() string {
	text := "Android " + g.Oldest.Android + " to " + g.Newest.Android + " (API " + g.Oldest.Name + " to " + g.Newest.Name + ")"
	if g.Oldest == g.Newest {
		text = g.Oldest.String()
	}
	if g.Tag != 0 {
		text += ", tag " + g.Tag.String()
	}
	return text
}

// GuessRelease tries a request to the manager against every release.
func GuessRelease(code uint32, request *bio.Message) (Guess, bool) {
	var guess Guess
	var r bio.Reader
	r.Reset(request)
	_, tag, ok := ManagerToken.ReadHeader(&r)
	for _, release := range Releases {
		if ok && release.Fits(tag, code, request) {
			if guess.Oldest == nil {
				guess.Oldest = release
			}
			guess.Newest, guess.Tag = release, tag
		}
	}
	return guess, guess.Oldest != nil
}

// Fits reports whether a request with this tag is well formed in r.
func (r *Release) Fits(tag Tag, code uint32, request *bio.Message) bool {
	var args bio.Reader
	args.Reset(request)
	layout, given, ok := ManagerToken.ReadHeader(&args)
	return ok && r.FormatWith(tag).Accepts(layout, given) && r.fits(r.Method(code), &args)
}

// fits reports whether args holds exactly the arguments of m.
func (r *Release) fits(m Method, args *bio.Reader) bool {
	kinds := m.Arguments()
	if r.Legacy && m == ListServices {
		kinds = "ii"
	}
	if !r.Priorities && (m == ListServices || m == AddService) {
		kinds = kinds[:len(kinds)-1]
	}
	for _, kind := range kinds {
		switch kind {
		case 's':
			args.Units()
		case 'b':
			r.Format.ReadBinder(args)
		case 'i':
			args.Int32()
		case 'p':
			args.Int32()
			args.EndSized(args.BeginSized())
		}
	}
	return m != NoMethod && args.Status() == bio.OK && args.Remaining() == 0
}
