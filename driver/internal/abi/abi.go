// Package abi is what the command loop and the two drivers below it have in
// common: the kernel's commands, and the interface at the level of its ioctls.
package abi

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

// The flags of a transaction.
const (
	OneWay      = 0x01
	StatusCode  = 0x08
	AcceptFDs   = 0x10
	ClearBuffer = 0x20
)

// TransactionDataSize is the size of struct binder_transaction_data.
const TransactionDataSize = 64
