package cli

import (
	"encoding/json"
	"io"
)

// writeJSON prints one object per line.
func writeJSON[V any](w io.Writer, values []V) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	for _, v := range values {
		if err := encoder.Encode(v); err != nil {
			return err
		}
	}
	return nil
}
