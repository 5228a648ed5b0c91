// Lays out the JSON that _pdf.py writes.
#let doc = json("document.json")
#let ink(tone) = if tone == none { black } else { rgb(doc.ink.at(tone)) }
#let paint(tone) = if tone == none { none } else { rgb(doc.fill.at(tone)) }
#let sides = (left: left, center: center, right: right)

#let tally(count, crossed) = box(width: count * 0.26em + 0.3em, height: 0.75em, {
  for mark in range(count) {
    place(line(start: (0.2em + mark * 0.26em, 0em), angle: 90deg, length: 0.8em, stroke: 0.45pt))
  }
  if crossed { place(line(start: (0em, 0.68em), end: (1.2em, 0.12em), stroke: 0.45pt)) }
})

#let words(runs) = for (kind, content) in runs {
  if kind == "text" { content }
  else if kind == "sub" { sub(typographic: false, size: 0.72em, baseline: 0.2em, content) }
  else if kind == "blank" { box(width: content.len() * 0.5em, height: 0.65em, outset: (bottom: 0.15em), stroke: (bottom: 0.4pt)) }
  else { tally(content.len(), kind == "five") }
}

#let styled(cell) = text(
  fill: ink(cell.tone), weight: if cell.bold { "bold" } else { "regular" }, words(cell.text),
)

#let cells(rows, header) = for row in rows {
  row.map(cell => table.cell(
    colspan: cell.columns,
    rowspan: cell.rows,
    align: sides.at(cell.align) + horizon,
    fill: if header { rgb(doc.header_fill) } else { paint(cell.tone) },
    // An empty row is for handwriting, so it is taller.
    if row.all(other => other.text.len() == 0) { v(1.3em) } else { styled(cell) },
  ))
}

#let table-body(item) = {
  if item.caption.len() > 0 { block(sticky: true, below: 0.6em, strong(words(item.caption))) }
  {
    set text(size: item.size * 1pt, number-width: "tabular")
    set par(leading: 0.45em)
    set table.cell(breakable: false)
    table(
      columns: item.widths.map(width => width * 1mm),
      stroke: 0.4pt + luma(70),
      inset: (x: 1.2mm, y: 1.35mm),
      ..if item.header.len() > 0 { (table.header(..cells(item.header, true)),) },
      ..cells(item.rows, false),
    )
  }
  if item.note.len() > 0 { block(above: 0.6em, text(size: 9pt, words(item.note))) }
}

// A table that is under half a page high is kept in one piece.
#let grid-table(item) = context {
  let body = table-body(item)
  let short = item.rows.len() <= doc.short_table_rows and measure(body, width: item.widths.sum() * 1mm).height < page.height * 0.45
  block(breakable: not short, above: 1.1em, body)
}

#let picture(item) = block(breakable: false, width: 100%, above: 1.1em, align(center, {
  image(item.file, width: item.width * 1mm)
  block(above: 0.5em, text(size: 10pt, words(item.caption)))
}))

#let draw = (
  Heading: item => heading(level: item.level, words(item.text)),
  Paragraph: item => align(sides.at(item.align), par(text(
    size: if item.small { 9pt } else { 1em },
    weight: if item.bold { "bold" } else { "regular" },
    words(item.text),
  ))),
  Notice: item => block(
    width: 100%, inset: 2.2mm, spacing: 0.6em,
    fill: paint(item.tone), stroke: (left: 2pt + ink(item.tone)),
    text(size: 10pt, fill: ink(item.tone), words(item.text)),
  ),
  Fields: item => grid(
    columns: (item.share * 100%, 1fr), inset: (y: 1.4mm, right: 2mm),
    ..for (name, value) in item.items {
      (words(name), styled(value)).map(body => grid.cell(breakable: false)[#body])
    },
  ),
  Table: grid-table,
  Figure: picture,
  Picture: picture,
  Signatures: item => block(breakable: false, above: 2.2em, for (position, name) in item.people {
    block(breakable: false, above: 2.2em, grid(
      columns: (1fr, 1fr, 1fr), column-gutter: 6mm, inset: (y: 1mm), align: center + bottom,
      ..(position, (), name).map(runs => grid.cell(stroke: (bottom: 0.4pt))[#words(runs)]),
      ..doc.signature.map(caption => text(size: 8pt, caption)),
    ))
  }),
  PageBreak: item => pagebreak(weak: true),
)

#set document(title: doc.name)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 11pt, lang: lower(doc.language.split(regex("[-_@]")).first()))
#set par(leading: 0.55em, spacing: 0.8em)
#set page(
  paper: "a4",
  flipped: doc.landscape,
  margin: doc.margins.pairs().map(((side, size)) => (side, size * 1mm)).to-dict(),
  footer: context text(size: 8pt, fill: luma(70), grid(
    columns: (1fr, auto), column-gutter: 6mm,
    // A long title is set smaller, down to three quarters, before it may take a second line.
    layout(room => {
      let share = calc.min(1, 0.99 * room.width / measure(doc.footer).width)
      text(size: 1em * if share >= 0.75 { share } else { 1 }, doc.footer)
    }),
    doc.page.replace("{page}", str(here().page())).replace("{pages}", str(counter(page).final().first())),
  )),
)
#show heading.where(level: 1): set text(size: 12pt)
#show heading.where(level: 2): set text(size: 11pt)
#show heading: set block(above: 1.3em, below: 0.7em)

#if doc.letterhead.len() > 0 or doc.logo != none {
  let lines = align(center, text(size: 10pt, words(doc.letterhead)))
  block(width: 100%, inset: (bottom: 2mm), stroke: (bottom: 0.5pt), below: 1em, {
    if doc.logo == none { lines } else {
      let logo = image(doc.logo.file, width: doc.logo.width * 1mm)
      grid(columns: (auto, 1fr), column-gutter: 5mm, align: horizon, logo, lines)
    }
  })
}
#if doc.approval.len() > 0 {
  let (word, position, name, day) = doc.approval.map(words)
  align(right, block(width: 72mm, below: 1.4em, align(left, text(size: 10pt, {
    strong(word); linebreak(); position
    block(above: 1.4em, { name; linebreak(); day })
  }))))
}
#align(center, {
  block(text(size: 15pt, weight: "bold", words(doc.title)))
  if doc.subtitle.len() > 0 { block(words(doc.subtitle)) }
})
#for (index, item) in doc.blocks.enumerate() {
  let body = draw.at(item.kind)(item)
  if index in doc.kept and item.kind != "Heading" {
    let above = (Signatures: 2.2em, Table: 1.1em, Figure: 1.1em, Picture: 1.1em)
    block(sticky: true, width: 100%, above: above.at(item.kind, default: 0.8em), body)
  } else { body }
}
