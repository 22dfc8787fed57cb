package driver

// ProtocolVersion is the driver protocol that we speak: pointers and sizes are
// 64 bits wide, in 32-bit processes too.
const ProtocolVersion = 8

// A Command is a word of the driver's protocol. Bits 16 to 29 give the size of
// the payload that follows it.
type Command uint32

// PayloadSize returns the number of bytes that follow c.
func (c Command) PayloadSize() int { return int(c >> 16 & 0x3fff) }

// Commands to the driver.
const (
	BCTransaction    Command = 0x40406300
	BCReply          Command = 0x40406301
	BCFreeBuffer     Command = 0x40086303
	BCIncRefs        Command = 0x40046304
	BCAcquire        Command = 0x40046305
	BCRelease        Command = 0x40046306
	BCDecRefs        Command = 0x40046307
	BCIncRefsDone    Command = 0x40106308
	BCAcquireDone    Command = 0x40106309
	BCRegisterLooper Command = 0x630b
	BCEnterLooper    Command = 0x630c
	BCExitLooper     Command = 0x630d
	BCRequestDeath   Command = 0x400c630e
	BCClearDeath     Command = 0x400c630f
	BCDeadBinderDone Command = 0x40086310
)

// Commands from the driver.
const (
	BRError               Command = 0x80047200
	BRTransaction         Command = 0x80407202
	BRTransactionSecCtx   Command = 0x80487202
	BRReply               Command = 0x80407203
	BRDeadReply           Command = 0x7205
	BRTransactionComplete Command = 0x7206
	BRIncRefs             Command = 0x80107207
	BRAcquire             Command = 0x80107208
	BRRelease             Command = 0x80107209
	BRDecRefs             Command = 0x8010720a
	BRNoop                Command = 0x720c
	BRSpawnLooper         Command = 0x720d
	BRDeadBinder          Command = 0x8008720f
	BRClearDeathDone      Command = 0x80087210
	BRFailedReply         Command = 0x7211
	BRFrozenReply         Command = 0x7212
	BROnewaySpamSuspect   Command = 0x7213
	BRPendingFrozen       Command = 0x7214
)

// Flags are the flags of a transaction.
type Flags uint32

// Transaction flags.
const (
	OneWay     Flags = 0x01
	StatusCode Flags = 0x08 // the reply is four bytes of status
	AcceptFDs  Flags = 0x10 // the reply may hold descriptors
)

// An ObjectType is the first word of a flat object.
type ObjectType uint32

// Flat object types.
const (
	TypeBinder     ObjectType = 0x73622a85
	TypeWeakBinder ObjectType = 0x77622a85
	TypeHandle     ObjectType = 0x73682a85
	TypeWeakHandle ObjectType = 0x77682a85
	TypeFD         ObjectType = 0x66642a85
)

// Flags of a flat object, which the driver reads when it creates a node.
const (
	NodeAcceptsFDs      uint32 = 0x100
	NodeSecurityContext uint32 = 0x1000
)

// Sizes of the driver's structures.
const (
	FlatObjectSize      = 24
	TransactionDataSize = 64
)

// ContextHandle is the handle of the context manager in every process.
const ContextHandle uint32 = 0

const (
	ioctlWriteRead         = 0xc0306201
	ioctlSetMaxThreads     = 0x40046205
	ioctlSetContextMgr     = 0x40046207
	ioctlThreadExit        = 0x40046208
	ioctlVersion           = 0xc0046209
	ioctlGetNodeInfoForRef = 0xc018620c
	ioctlSetContextMgrExt  = 0x4018620d
)
