def run(options, context):
    peaks = context.dataset("trend", years=options.years)
    if options.without:
        table = context.table("without", options.without, {"lek": ()})
        peaks = peaks[~peaks["lek_id"].isin(context.names.match(table, "lek")["lek_id"])]
    large = peaks[peaks["males"] >= options.fewest_males].groupby("year").size().reset_index(name="leks")
    return context.result(
        title=f"Large leks of {context.release.name}",
        inputs=context.sources,
        summary={"most": large["leks"].max()},
        headlines=[f"At most {large['leks'].max()} in a year."],
        tables={"large_leks": large},
        files={"report.html": large.to_html().encode()},
    )
