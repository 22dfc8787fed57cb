package android

// The API levels at which a layout changed.
const (
	sinceStringKeys      = 21 // a Bundle's keys lose their tags
	sincePersistable     = 21
	sinceContentUser     = 21
	sinceDoubles         = 24
	sinceClipExtras      = 24
	sinceAccessID        = 25
	sinceClipTime        = 26
	sinceWorkChains      = 28
	sinceIdentifier      = 29
	onlyClipHTMLKind     = 29
	sinceString8         = 30 // in Intent, Uri, CharSequence and ClipData; a Uri's parts have one form
	sinceClipLinks       = 31
	sinceValueSizes      = 33 // values that may hold any class say how long they are
	sinceOriginalIntent  = 33
	sinceWholeURIs       = 35 // earlier where a security update brought it
	sinceExtendedFlags   = 35
	sinceClipSender      = 35
	sinceBundleHasIntent = 36
	sinceCreatorToken    = 36
)
