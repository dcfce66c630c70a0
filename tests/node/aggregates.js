// node-opcua's aggregates of the samples given as JSON on stdin, for comparing with ours.
const { DataValue, StatusCodes } = require("node-opcua");
const aggregates = require("node-opcua-aggregates");
const { promisify } = require("util");

const FUNCTIONS = {
  Interpolative: aggregates.getInterpolatedData,
  Average: aggregates.getAverageData,
  Minimum: aggregates.getMinData,
  Maximum: aggregates.getMaxData,
  Count: aggregates.getCountData,
  PercentGood: aggregates.getPercentGoodData,
  PercentBad: aggregates.getPercentBadData,
};

// All that the library asks of a variable with history.
function variable(samples) {
  const setting = (value) => ({ readValue: () => ({ value: { value } }) });
  const dataValues = samples.map(
    ([ms, value, status]) =>
      new DataValue({
        sourceTimestamp: new Date(ms),
        statusCode: StatusCodes[status],
        value: value === null ? undefined : { dataType: "Double", value },
      }),
  );
  return {
    nodeClass: 2,
    historyRead: (...args) => args.at(-1)(null, { historyData: { dataValues } }),
    $historicalDataConfiguration: {
      stepped: setting(false),
      aggregateConfiguration: {
        percentDataBad: setting(100),
        percentDataGood: setting(100),
        treatUncertainAsBad: setting(true),
        useSlopedExtrapolation: setting(false),
      },
    },
  };
}

async function main() {
  const { samples, start, end, step } = JSON.parse(require("fs").readFileSync(0, "utf8"));
  const results = {};
  for (const [name, calculate] of Object.entries(FUNCTIONS)) {
    const values = await promisify(calculate)(variable(samples), step, new Date(start), new Date(end));
    results[name] = values.map(({ value, statusCode }) => [value.value, statusCode.value >>> 30]);
  }
  process.stdout.write(`\n${JSON.stringify(results)}`, () => process.exit(0));
}

main();
