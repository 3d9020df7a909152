package decode

import (
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A JID addresses an account or one of its devices. Equal values are the same device.
type JID struct {
	User   string
	Device int // 0 is the phone; as an addressee it can also mean the whole account
	Server string
}

const (
	lidServer   = "lid"
	phoneServer = "s.whatsapp.net"
)

// ParseJID reads user[.agent][:device]@server. The agent is dropped. Text without "@" is a server.
func ParseJID(text string) JID {
	user, server, found := strings.Cut(text, "@")
	if !found {
		return JID{Server: text}
	}
	jid := JID{User: user, Server: server}
	if name, suffix, found := strings.Cut(user, ":"); found {
		if device, err := strconv.Atoi(suffix); err == nil {
			jid.User, jid.Device = name, device
		}
	}
	if server == "c.us" {
		jid.Server = phoneServer
	}
	if name, agent, found := strings.Cut(jid.User, "."); found && jid.IsUser() {
		if _, err := strconv.Atoi(agent); err == nil {
			jid.User = name
		}
	}
	return jid
}

func (j JID) String() string {
	switch {
	case j.User == "":
		return j.Server
	case j.Device == 0:
		return j.User + "@" + j.Server
	}
	return j.ParticipantID()
}

// ParticipantID is the form that keys and SSRCs are derived from: device 0 is written out.
func (j JID) ParticipantID() string {
	return j.User + ":" + strconv.Itoa(j.Device) + "@" + j.Server
}

// IsLID reports whether the JID is in the LID address space.
func (j JID) IsLID() bool {
	return j.User != "" && (j.Server == lidServer || j.Server == "hosted.lid")
}

// IsPhoneNumber reports whether the JID is in the phone-number address space.
func (j JID) IsPhoneNumber() bool {
	return j.User != "" && (j.Server == phoneServer || j.Server == "hosted")
}

// IsUser reports whether the JID names a person, not a group, a call object or a service.
func (j JID) IsUser() bool { return j.IsLID() || j.IsPhoneNumber() }

// Account drops the device, and maps a hosted endpoint to the account that it serves.
func (j JID) Account() JID {
	switch {
	case j.IsLID():
		return JID{User: j.User, Server: lidServer}
	case j.IsPhoneNumber():
		return JID{User: j.User, Server: phoneServer}
	}
	return JID{User: j.User, Server: j.Server}
}

// IsPlaceholder reports whether a value was left open or masked by whoever typed or pasted it, such as
// {caller} or 55xxxx@lid. Such a value proves no match with another, and no mismatch.
func IsPlaceholder(value string) bool { return event.IsPlaceholder(value) }
