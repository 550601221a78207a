package link

import (
	"math"
	"reflect"

	"github.com/aqm/aqm/queue"
)

// AssumedSize is the size, in bytes, of a packet whose Meta has no Size and whose
// value has none either. A value has one if it is a string, a slice of bytes or a
// pointer to such a slice, or if it has a method Len() int or Size() int.
const AssumedSize = 1500

// sizeOf returns the size of a packet that was sent without one.
func sizeOf[T any](v T) uint32 {
	if b, ok := any(v).([]byte); ok { // apart from the rest, so that v does not escape
		return clampSize(len(b))
	}
	if s, ok := any(v).(string); ok {
		return clampSize(len(s))
	}
	switch reflect.TypeFor[T]().Kind() {
	case reflect.Pointer, reflect.Interface, reflect.Slice, reflect.String:
	default: // boxing it would allocate, so look at its type first
		var zero T
		switch any(zero).(type) {
		case interface{ Len() int }, interface{ Size() int }:
		default:
			return AssumedSize
		}
	}
	return clampSize(lengthOf(v))
}

func lengthOf(v any) int {
	value := reflect.ValueOf(v)
	if value.Kind() == reflect.Pointer {
		value = value.Elem()
	}
	if !value.IsValid() {
		return AssumedSize // a nil pointer, whose methods may panic
	}
	switch v := v.(type) {
	case interface{ Len() int }:
		return v.Len()
	case interface{ Size() int }:
		return v.Size()
	}
	if k := value.Kind(); k == reflect.String || k == reflect.Slice && value.Type().Elem().Kind() == reflect.Uint8 {
		return value.Len()
	}
	return AssumedSize
}

func clampSize(n int) uint32 { return uint32(min(int64(max(n, 0)), math.MaxUint32)) }

// allSized reports whether every item has a Size.
func allSized[T any](items []queue.Item[T]) bool {
	for i := range items {
		if items[i].Meta.Size == 0 {
			return false
		}
	}
	return true
}
