package model

import (
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// link is BC_REQUEST_DEATH_NOTIFICATION.
func (t *Thread) link(handle uint32, cookie uint64) {
	p := t.process
	r := p.lookUp(handle, weak)
	if r == nil || r.link != nil {
		return
	}
	if !p.account.Take(quota.Work, 1) {
		t.failWrite(abi.BRError)
		return
	}
	r.link = &work{kind: workDead, cookie: cookie}
	if r.node.owner == nil {
		p.post(r.link)
	}
}

// unlink is BC_CLEAR_DEATH_NOTIFICATION.
func (t *Thread) unlink(handle uint32, cookie uint64) {
	r := t.process.lookUp(handle, weak)
	if r == nil || r.link == nil || r.link.cookie != cookie {
		return
	}
	link := r.link
	r.link = nil
	if link.Listed() {
		link.kind = workDeadAndCleared
	} else {
		t.confirmCleared(link)
	}
}

// acknowledgeDeath is BC_DEAD_BINDER_DONE.
func (t *Thread) acknowledgeDeath(cookie uint64) {
	notices := t.process.notices[cookie]
	if notices == nil {
		return
	}
	link := notices.First().Owner
	t.process.withdraw(link)
	if link.kind == workDeadAndCleared {
		t.confirmCleared(link)
	}
}

func (t *Thread) confirmCleared(link *work) {
	link.kind = workCleared
	if t.isLooper() {
		t.post(link)
	} else {
		t.process.post(link)
	}
}

// awaitAcknowledgement keeps a notice that was read.
func (p *Process) awaitAcknowledgement(link *work) {
	if p.notices[link.cookie] == nil {
		p.notices[link.cookie] = new(queue)
	}
	p.notices[link.cookie].push(link)
}

// withdraw takes a notice back, read or not.
func (p *Process) withdraw(link *work) {
	link.Remove()
	if notices := p.notices[link.cookie]; notices != nil && notices.Empty() {
		delete(p.notices, link.cookie)
	}
}
