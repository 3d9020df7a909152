package stun

import (
	"fmt"
	"strings"

	pion "github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/event"
)

var typeNames = map[uint16]string{
	event.BindingRequest:  "Binding request",
	event.BindingSuccess:  "Binding success",
	event.BindingError:    "Binding error",
	event.Allocate:        "Allocate",
	event.AllocateSuccess: "Allocate success",
	event.AllocateError:   "Allocate error",
	event.Release:         "Release",
	event.Ping:            "Ping",
	event.Pong:            "Pong",
	event.Probe:           "Probe",
	event.ProbeReply:      "Probe reply",
}

// attrNames holds the attributes that WhatsApp added or gave another meaning. It has published no names.
var attrNames = map[pion.AttrType]string{
	0x0022:       "PARTICIPANT-SSRCS",
	AttrToken:    "RELAY-TOKEN",
	AttrOldToken: "RELAY-TOKEN-OLD",
	0x4002:       "RELAY-CLOCK",
	0x4003:       "PROBE-DATA",
	0x4004:       "PROBE-PADDING",
	0x4007:       "REPLY-SIZE",
	0x4021:       "RECEIVER-SUBSCRIPTIONS",
	0x4023:       "SENDER-SSRC",
	AttrStreams:  "STREAM-DESCRIPTORS",
	0x4025:       "SENDER-SUBSCRIPTIONS",
	0x4033:       "ROUTING-ID",
	0x805a:       "PARTICIPANT-COUNT",
}

// TypeName returns the name of a message type, or its number in hex if it has none.
func TypeName(messageType uint16) string {
	if name, ok := typeNames[messageType]; ok {
		return name
	}
	return fmt.Sprintf("0x%04x", messageType)
}

// AttrName returns the name of an attribute type, or its number in hex if it has none.
func AttrName(attrType pion.AttrType) string {
	if name, ok := attrNames[attrType]; ok {
		return name
	}
	if name := attrType.String(); !strings.HasPrefix(name, "0x") {
		return name
	}
	return fmt.Sprintf("0x%04x", uint16(attrType))
}
