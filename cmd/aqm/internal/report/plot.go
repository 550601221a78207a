package report

import (
	"bytes"
	"fmt"
	"html/template"
	"image/color"
	"io"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Plot draws series on one pair of axes. The nth series has the same colour in
// every Plot.
type Plot struct {
	Title  string
	X, Y   Axis
	Series []Series
	Wide   bool // take a whole row of the page
}

// A Series is a named set of points. Points that are not finite, or not positive
// on a logarithmic axis, are left out. A long line is thinned, keeping its peaks.
type Series struct {
	Name   string
	X, Y   []float64
	Margin []float64 // if set, each point has a bar that reaches so far above and below it
	Style  Style
}

// A Style is how a Series is drawn.
type Style uint8

// The styles.
const (
	Line       Style = iota
	Points           // a scatter plot
	LinePoints       // a line with its points marked
	Dashed           // a reference, such as a target
)

// The size of a Plot, in points.
const (
	halfWidth = 400
	fullWidth = 830
	height    = 235
)

var (
	// palette starts with Okabe and Ito's, which the colour-blind can tell apart.
	palette = []color.NRGBA{
		{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
		{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x33, 0x33, 0x33, 0xff}, {0x7a, 0x4f, 0xc9, 0xff},
		{0x8c, 0x6d, 0x31, 0xff}, {0x99, 0xb3, 0x2b, 0xff}, {0x99, 0x99, 0x99, 0xff},
	}
	glyphs = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.RingGlyph{}, draw.CrossGlyph{}}
	faint  = color.NRGBA{0xe6, 0xe8, 0xed, 0xff}
	ink    = color.NRGBA{0x59, 0x62, 0x73, 0xff}
)

type legendEntry struct {
	Key  template.HTML
	Name string
}

// view sets the legend in HTML, where long names wrap and cover no data.
func (p Plot) view() (string, any, error) {
	chart, keys, err := p.chart()
	if err != nil {
		return "", nil, err
	}
	var legend []legendEntry
	for i, s := range p.Series {
		if s.Name != "" {
			legend = append(legend, legendEntry{inline(18, 9, func(c draw.Canvas) {
				for _, key := range keys[i] {
					key.Thumbnail(&c)
				}
			}), s.Name})
		}
	}
	svg := inline(p.width(), height, func(c draw.Canvas) { chart.Draw(draw.Crop(c, 2, -6, 2, -4)) })
	return "plot", map[string]any{"Title": p.Title, "Wide": p.Wide, "SVG": svg, "Legend": legend}, nil
}

// WriteSVG writes the plot as an image of its own, with its title and legend.
func (p Plot) WriteSVG(w io.Writer) error {
	chart, keys, err := p.chart()
	if err != nil {
		return err
	}
	chart.Title.Text, chart.Title.Padding = p.Title, 8
	legend := plot.NewLegend()
	legend.Top, legend.YOffs = true, -height/3
	letter(&chart.Title.TextStyle, 12)
	letter(&legend.TextStyle, 10)
	for i, s := range p.Series {
		legend.Add(s.Name, keys[i]...)
	}
	canvas := vgsvg.New(p.width(), height)
	whole := draw.New(canvas)
	whole.FillPolygon(color.White, []vg.Point{{}, {X: p.width()}, whole.Max, {Y: height}}) // for dark pages
	inside := draw.Crop(whole, 6, -6, 6, -6)
	legend.Draw(inside)
	chart.Draw(draw.Crop(inside, 0, -legend.Rectangle(inside).Size().X-12, 0, 0))
	_, err = canvas.WriteTo(w)
	return err
}

func (p Plot) width() vg.Length {
	if p.Wide {
		return fullWidth
	}
	return halfWidth
}

// chart returns the plot without a legend, and the legend's key for each series.
func (p Plot) chart() (*plot.Plot, [][]plot.Thumbnailer, error) {
	chart := plot.New()
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	grid.Vertical.Width, grid.Horizontal.Width = 0.6, 0.6
	chart.Add(grid)
	keys := make([][]plot.Thumbnailer, len(p.Series))
	for i, s := range p.Series {
		if len(s.X) != len(s.Y) {
			return nil, nil, fmt.Errorf("plot %q: series %q has %d X values and %d Y values", p.Title, s.Name, len(s.X), len(s.Y))
		}
		points, colour := p.points(s), palette[i%len(palette)]
		for j, margin := range s.Margin[:min(len(s.Margin), len(s.X))] {
			if bar := p.points(Series{X: []float64{s.X[j], s.X[j]}, Y: []float64{s.Y[j] - margin, s.Y[j] + margin}}); margin > 0 && len(bar) == 2 {
				chart.Add(&plotter.Line{XYs: bar, LineStyle: draw.LineStyle{Color: colour, Width: 0.8}})
			}
		}
		if s.Style != Points {
			line := &plotter.Line{XYs: thin(points), LineStyle: draw.LineStyle{Color: colour, Width: 1.2}}
			if s.Style == Dashed {
				line.Dashes = []vg.Length{4, 3}
			}
			if len(points) > buckets {
				line.Width = 0.8
			}
			chart.Add(line)
			keys[i] = append(keys[i], line)
		}
		if s.Style == Points || s.Style == LinePoints || len(points) == 1 {
			dots := &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: 3.2, Shape: glyphs[i%len(glyphs)]}}
			chart.Add(dots)
			keys[i] = append(keys[i], dots)
		}
	}
	p.X.apply(&chart.X)
	p.Y.apply(&chart.Y)
	return chart, keys, nil
}

func (p Plot) points(s Series) plotter.XYs {
	points := make(plotter.XYs, 0, len(s.X))
	for i, x := range s.X {
		if p.X.shows(x) && p.Y.shows(s.Y[i]) {
			points = append(points, plotter.XY{X: x, Y: s.Y[i]})
		}
	}
	return points
}

// buckets is about as many columns as a Plot has on a screen.
const buckets = 600

// thin keeps the ends of a line, and the lowest and highest point of each bucket.
func thin(points plotter.XYs) plotter.XYs {
	if len(points) <= 2*buckets {
		return points
	}
	kept := plotter.XYs{points[0]}
	step := (len(points) + buckets - 1) / buckets
	for start := 0; start < len(points); start += step {
		low, high := start, start
		for i := start; i < min(start+step, len(points)); i++ {
			if points[i].Y < points[low].Y {
				low = i
			}
			if points[i].Y > points[high].Y {
				high = i
			}
		}
		kept = append(kept, points[min(low, high)], points[max(low, high)])
	}
	return append(kept, points[len(points)-1])
}

// inline returns a drawing as an svg element. vgsvg escapes the text in it.
func inline(width, height vg.Length, paint func(draw.Canvas)) template.HTML {
	canvas := vgsvg.New(width, height)
	paint(draw.New(canvas))
	var b bytes.Buffer
	_, _ = canvas.WriteTo(&b)                               // a Buffer does not fail
	start := max(0, bytes.Index(b.Bytes(), []byte("<svg"))) // past the XML prologue
	return template.HTML(bytes.TrimSpace(b.Bytes()[start:]))
}
