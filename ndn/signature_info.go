package ndn

import (
	"errors"
	"math"

	"forwarderd/internal/tlv"
)

var errNoSignatureType = errors.New("SignatureInfo lacks its SignatureType")

// checkSignatureInfo checks the value of a SignatureInfo or an InterestSignatureInfo.
func checkSignatureInfo(info []byte) error {
	hasType, hasLocator := false, false
	// Nearly every signature starts with a one-byte type, and a digest has nothing else.
	if len(info) >= 3 && info[0] == typeSignatureType && info[1] == 1 {
		hasType, info = true, info[3:]
	}
	for len(info) > 0 {
		typ, value, rest, err := tlv.Next(info)
		switch {
		case err != nil:
			return err
		case typ == typeKeyLocator && hasType && !hasLocator:
			hasLocator = true
			err = checkKeyLocator(value)
		case typ == typeSignatureType && !hasType:
			hasType = true
			_, err = parseUintUpTo(value, math.MaxUint16)
		case typ == typeSignatureNonce && len(value) == 0:
			return errFieldWidth
		case typ == typeValidityPeriod:
			// The type is odd, but ndn-cxx reads it only when asked about a certificate.
		case tlv.Critical(typ):
			return errCritical
		}
		if err != nil {
			return err
		}
		info = rest
	}
	if !hasType {
		return errNoSignatureType
	}
	return nil
}

// checkKeyLocator asks only for whole elements, and for whole components in a
// leading name. The router never looks that name up, so its stricter rules for
// names do not apply.
func checkKeyLocator(locator []byte) error {
	// The usual locator is one short name.
	if len(locator) >= 2 && locator[0] == TypeName && locator[1] < 253 && int(locator[1]) == len(locator)-2 {
		return tlv.Check(locator[2:])
	}
	if err := tlv.Check(locator); err != nil {
		return err
	}
	if typ, name, _, _ := tlv.Next(locator); typ == TypeName {
		return tlv.Check(name)
	}
	return nil
}

func signatureType(info []byte) SignatureType {
	value, _ := tlv.Find(info, typeSignatureType)
	n, _ := tlv.Uint(value)
	return SignatureType(n)
}

// keyLocator returns nil unless the locator is a valid name.
func keyLocator(info []byte) Name {
	locator, _ := tlv.Find(info, typeKeyLocator)
	value, _ := tlv.Find(locator, TypeName)
	name, err := NameFromValue(value)
	if err != nil {
		return nil
	}
	return name
}
